"""What a node says: messages, progress and the closing summary, on the terminal and in the log file."""

import contextlib
import logging
import os
import re
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from pepnodes.errors import OutputError

_OUR_LOGGERS = ("pepnodes", "pepnodes_topp", "__main__")
_SECONDS_BETWEEN_LINES = 10.0  # of progress, where there is no terminal to draw a bar on
_log = logging.getLogger(__name__)


class Console(logging.Handler):
    """Information goes to standard output; warnings, errors and the progress bar go to standard error."""

    def __init__(self) -> None:
        super().__init__()
        self.information: TextIO = sys.stdout
        self._log_file: TextIO | None = None
        self._bar: Any = None
        self._stage = ""
        self._last_line_seconds = 0.0

    def __enter__(self) -> "Console":
        self._levels = {name: logging.getLogger(name).level for name in _OUR_LOGGERS}
        self.show_from(logging.INFO)
        logging.getLogger().addHandler(self)
        return self

    def __exit__(self, *exception: object) -> None:
        self.end_stage()
        logging.getLogger().removeHandler(self)
        for name, level in self._levels.items():
            logging.getLogger(name).setLevel(level)
        if self._log_file:
            with contextlib.suppress(OSError):
                self._log_file.close()

    def show_from(self, level: int) -> None:
        """Set the least important level of our own messages that is shown."""
        for name in _OUR_LOGGERS:
            logging.getLogger(name).setLevel(level)

    def log_to(self, path: Path) -> None:
        """From now on, also append every message to `path`."""
        try:
            self._log_file = path.open("a", encoding="utf-8", errors="backslashreplace")
        except OSError as error:
            raise OutputError(f"Cannot write the log '{path}': {error.strerror}.") from None

    def emit(self, record: logging.LogRecord) -> None:
        line = _printable(_with_flags(record.getMessage()))
        is_problem = record.levelno >= logging.WARNING
        if is_problem:
            line = f"{record.levelname.capitalize()}: {line}"
        if record.exc_info:
            line += "\n" + logging.Formatter().formatException(record.exc_info)
        if self._bar is not None:
            self._bar.clear()
        write_line(sys.stderr if is_problem else self.information, line)
        if self._log_file:
            write_line(self._log_file, f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}")

    def progress(self, stage: str, done: int, total: int) -> None:
        """A bar on a terminal; elsewhere a line as a stage begins, and then one every ten seconds."""
        is_new = stage != self._stage
        if is_new:
            self.end_stage()
            self._stage = stage
        if sys.stderr is not None and sys.stderr.isatty():
            self._draw_bar(done, total)
        elif is_new or time.monotonic() - self._last_line_seconds >= _SECONDS_BETWEEN_LINES:
            self._last_line_seconds = time.monotonic()
            extent = f"{100 * done // total}%" if total else str(done)
            write_line(self.information, f"{stage} ..." if is_new else f"{stage}: {extent}")

    def end_stage(self) -> None:
        """Take the progress bar off the screen."""
        if self._bar is not None:
            self._bar.close()
        self._bar, self._stage = None, ""

    def summarize(self, lines: Sequence[tuple[str, str]]) -> None:
        """Print labelled lines, with their texts aligned."""
        self.end_stage()
        width = max(len(label) for label, _ in lines) + 1
        for label, text in lines:
            _log.info("%-*s %s", width, f"{label}:", text)

    def _draw_bar(self, done: int, total: int) -> None:
        from tqdm import tqdm

        if self._bar is None:
            layout = "{l_bar}{bar}| {elapsed}<{remaining}" if total else "{desc}: {n} [{elapsed}]"
            self._bar = tqdm(
                desc=self._stage, total=total, leave=False, dynamic_ncols=True, bar_format=layout
            )
        self._bar.total = total
        self._bar.update(done - self._bar.n)


def write_line(stream: TextIO | None, line: str) -> None:
    """Write at once. A closed pipe or a narrow encoding must not cost the user the result."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        with contextlib.suppress(OSError), Path(os.devnull).open("w") as void:
            os.dup2(void.fileno(), stream.fileno())  # or Python fails on what is buffered when it exits


def _with_flags(message: str) -> str:
    """The library names a setting as Python does, `max_charge=9`. A node's user needs its flag."""
    message = message.replace("`force=True`", "-force")
    return re.sub(r"`(\w+)=([^`]*)`", lambda match: f"-algorithm:{match[1]} {match[2]}".rstrip(), message)


def _printable(message: str) -> str:
    """One line without control codes, whatever text from a file the message quotes."""
    return "".join(letter if letter.isprintable() else " " for letter in message).rstrip()
