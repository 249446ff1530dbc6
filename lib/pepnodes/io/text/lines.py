"""Lines of text from a file, whatever its encoding and line ends."""

import io
import logging
from collections.abc import Iterator

from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.text.sources import FilePath, encoding_of, head_of, opened
from pepnodes.progress import Progress, silent

MAX_TEXT_CHARACTERS = 10**9  # of a file that is read whole; a limit chosen by judgement
MAX_LINE_CHARACTERS = 10**7  # no table, MGF or FASTA file has longer lines

_BLOCK_CHARACTERS = 1 << 20  # read at a time
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))  # byte-order, zero-width and direction marks
_log = logging.getLogger(__name__)


def blocks(path: FilePath, progress: Progress = silent) -> Iterator[str]:
    """A file's text in pieces of whole lines, which end in a line feed alone."""
    encoding = encoding_of(head_of(path))
    warned = False
    with opened(path) as source:
        stream = io.TextIOWrapper(source.stream, encoding, "surrogateescape")
        try:
            while block := stream.read(_BLOCK_CHARACTERS):
                rest = stream.readline(MAX_LINE_CHARACTERS)
                if len(rest) == MAX_LINE_CHARACTERS:
                    raise InputCorruptError(
                        f"'{path}' has a line of over 10 million characters. Check the path."
                    )
                block, not_utf8 = _cleaned(block + rest)
                if not_utf8 and not warned:
                    warned = True
                    _log.warning(
                        f"'{path}' is not UTF-8 and was read as Windows-1252. "
                        "If names in it look wrong, save it as UTF-8."
                    )
                progress("Reading", source.position(), source.size)
                yield block
        except UnicodeError:
            raise InputCorruptError(
                f"'{path}' is truncated or damaged {encoding} text. Save it again."
            ) from None


def _cleaned(block: str) -> tuple[str, bool]:
    """The text without invisible marks, and whether it had bytes that are not UTF-8."""
    block = block.rstrip("\x1a\0")  # the end-of-file mark of DOS, and padding
    if block.isascii():
        return block, False
    lines = block.split("\n")
    not_utf8 = False
    for number, line in enumerate(lines):
        try:
            line.encode()
        except UnicodeEncodeError:
            lines[number] = line.encode(errors="surrogateescape").decode("cp1252", "replace")
            not_utf8 = True
    return "\n".join(lines).translate(_INVISIBLE), not_utf8


def read_text(path: FilePath) -> str:
    """The whole text of a file."""
    pieces, length = [], 0
    for block in blocks(path):
        pieces.append(block)
        length += len(block)
        if length > MAX_TEXT_CHARACTERS:
            raise IncompatibleInputError(f"'{path}' has over 1 GB of text, which is the limit. Split it.")
    return "".join(pieces)


def quoted(text: str) -> str:
    """A value from a file, short and on one line, for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")
