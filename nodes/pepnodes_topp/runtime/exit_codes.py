"""TOPP's exit codes, and the one line that explains a failure."""

import errno
import os

from pepnodes import errors

SUCCESS = 0
CANNOT_WRITE_OUTPUT = 5
ILLEGAL_PARAMETERS = 6
UNKNOWN_ERROR = 8
INCOMPATIBLE_INPUT = 11
INTERNAL_ERROR = 12
INTERRUPTED = 130

_CODES: dict[type, int] = {
    errors.InputNotFoundError: 1,
    errors.InputUnreadableError: 2,
    errors.InputCorruptError: 3,
    errors.InputEmptyError: 4,
    errors.OutputError: CANNOT_WRITE_OUTPUT,
    errors.ParameterError: ILLEGAL_PARAMETERS,
    errors.MissingParameterError: 7,
    errors.PepnodesError: UNKNOWN_ERROR,
    errors.IncompatibleInputError: INCOMPATIBLE_INPUT,
}
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def explain(error: Exception) -> tuple[int, str]:
    """The exit code for `error`, and what to tell the user."""
    for kind in type(error).__mro__:
        if kind in _CODES:
            return _CODES[kind], str(error)
    for number in _NO_ROOM:
        reported_by_lxml = str(error) == f"IO_{errno.errorcode[number]}"
        if reported_by_lxml or getattr(error, "errno", None) == number:
            return CANNOT_WRITE_OUTPUT, f"Cannot write: {os.strerror(number)}. Make room and run again."
    if isinstance(error, MemoryError):
        return UNKNOWN_ERROR, "Out of memory. Allow the job more, or cut the input down with FileFilter."
    return INTERNAL_ERROR, (
        f"Unexpected {type(error).__name__}: {str(error).rstrip('.')}. "
        "This is a fault in pepnodes; please report it with the output of -debug 1."
    )
