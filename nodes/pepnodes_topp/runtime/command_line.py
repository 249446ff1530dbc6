"""The TOPP command line: `-option value ...`, with colons for subsections and spaces between list items."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence

from pepnodes.errors import ParameterError
from pepnodes.parameters import Value
from pepnodes_topp.runtime.options import Option, closest_key

_OPTION = re.compile(r"--?[A-Za-z]")  # so -1 and -.5 are values
_log = logging.getLogger(__name__)


def parse_command_line(arguments: Sequence[str], options: Sequence[Option]) -> dict[str, Value]:
    """The checked values of the options that were given, by key."""
    known = {option.key: option for option in options}
    values: dict[str, Value] = {}
    for key, words in _groups(arguments):
        if key not in known:
            raise _unknown(key, known)
        value = _value(known[key], words)
        if key in values:
            _log.warning("Option -%s is given more than once; the first counts.", key)
        values.setdefault(key, value)
    return values


def _groups(arguments: Sequence[str]) -> Iterator[tuple[str, Sequence[str]]]:
    starts = [index for index, argument in enumerate(arguments) if _OPTION.match(argument)]
    if arguments and starts[:1] != [0]:
        raise ParameterError(
            f"{arguments[0]!r} follows no option. Give files as -in FILE -out FILE; see --help."
        )
    for start, end in zip(starts, [*starts[1:], len(arguments)], strict=False):
        yield arguments[start][1:], arguments[start + 1 : end]


def _value(option: Option, words: Sequence[str]) -> Value:
    if not words and option.key == "write_ctd":
        return "."  # without a folder, TOPP writes into the current one
    if not words and option.is_file and not option.is_list:
        return ""  # a host dropped the empty value of an unused port
    if not option.is_flag:
        return option.parse(words)
    if words:
        raise ParameterError(f"Option -{option.key} is a flag and takes no value: remove {words[0]!r}.")
    return True


def _unknown(key: str, known: Mapping[str, Option]) -> ParameterError:
    name, equals, value = key.partition("=")
    meant = closest_key(name, known)
    if meant is None:
        return ParameterError(f"Unknown option {'-' + key!r}. --helphelp lists all options.")
    spelled = f"-{meant} {value}" if equals and not known[meant].is_flag else f"-{meant}"
    return ParameterError(f"Unknown option {'-' + key!r}. Did you mean {spelled!r}?")
