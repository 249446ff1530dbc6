"""Outputs go to temporary files (drafts) beside their targets, and move into place once all are whole."""

import contextlib
import os
import secrets
import shutil
import stat
import tempfile
import time
import zlib
from collections import UserDict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pepnodes.errors import OutputError, ParameterError, PepnodesError
from pepnodes_topp.runtime.stopping import StopHandler, stoppable

# OpenMS ignores write errors, so a full disk shows only as a document without its end.
_ENDINGS = {
    "featureXML": b"</featureMap>",
    "consensusXML": b"</consensusXML>",
    "idXML": b"</IdXML>",
    "mzML": b"mzML>",
}
_TAIL_BYTES = 256  # room for an ending and the blanks after it


@dataclass(frozen=True)
class OutputDraft:
    """Where one output is written (`path`) until it becomes `target`.

    `destination` is the file that is replaced, after following links; None for a device or pipe.
    """

    target: Path
    format: str
    path: Path
    destination: Path | None
    mode: int


def is_stream(path: Path) -> bool:
    """Whether `path` is a device, a pipe or an open descriptor: written to, never replaced."""
    if str(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")):
        return True
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def check_distinct(read: Sequence[tuple[str, Path]], written: Sequence[tuple[str, Path]]) -> None:
    """Refuse to write a file that another option names too, by whatever path. Both are (option, path)."""
    seen = {_identity(path): key for key, path in read}
    for key, path in written:
        if is_stream(path):
            continue
        other = seen.setdefault(_identity(path), key)
        if other != key:
            raise ParameterError(
                f"-{key} would overwrite the file of -{other}, '{path}'. Choose another name."
            )


def plan_draft(target: Path, format: str) -> OutputDraft:
    """Choose the draft for `target` and prove that it can be written. Nothing stays on disk."""
    with _errors_of(target):
        if is_stream(target):
            path = Path(tempfile.gettempdir()) / _draft_name(target, secrets.token_hex(6))
            _check_replaceable(target)
            return OutputDraft(target, format, path, None, _try_writing(path))
        destination = Path(os.path.realpath(target))
        path = destination.parent / _draft_name(destination, secrets.token_hex(6))
        mode = _try_writing(path)
        with contextlib.suppress(FileNotFoundError):
            mode = stat.S_IMODE(destination.stat().st_mode)
            _check_replaceable(target)
        return OutputDraft(target, format, path, destination, mode)


class _DraftPaths(UserDict[str, Path]):
    """The drafts' paths by port. Once one has been asked for, a signal to stop has a file to remove."""

    def __init__(self, drafts: Mapping[str, OutputDraft], stop: StopHandler) -> None:
        super().__init__({port: draft.path for port, draft in drafts.items()})
        self._stop = stop

    def __getitem__(self, port: str) -> Path:
        self._stop.take_over()
        return self.data[port]


@contextlib.contextmanager
def publishing(by_port: Mapping[str, OutputDraft]) -> Iterator[Mapping[str, Path]]:
    """Give the drafts' paths. Publish them if the block succeeds; remove them if it fails or is stopped."""
    drafts = list(by_port.values())
    started = time.time()
    with stoppable(lambda: _discard(drafts)) as stop:
        try:
            stop.leave_to_the_system()
            yield _DraftPaths(by_port, stop)
            for draft in drafts:
                with _errors_of(draft.target):
                    _finish(draft)
            for draft in drafts:
                if draft.destination is None:
                    target = draft.target
                    with _errors_of(target), draft.path.open("rb") as source, target.open("ab") as sink:
                        shutil.copyfileobj(source, sink)
            stop.ignore_from_now_on()  # finish the few renames, so that the outputs belong to one run
            for draft in drafts:
                if draft.destination is not None:
                    with _errors_of(draft.target):
                        draft.path.replace(draft.destination)
                    _remove_abandoned_drafts(draft.destination, started)
        except PepnodesError as error:
            message = str(error)
            for draft in drafts:  # the user knows only the targets' names
                message = message.replace(str(draft.path), str(draft.target))
            raise type(error)(message) from error
        finally:
            _discard(drafts)


def write_whole(target: Path, content: bytes) -> None:
    """Write one file with the same guarantees as a node's output."""
    draft = plan_draft(target, "")
    with publishing({"out": draft}) as paths, _errors_of(target):
        paths["out"].write_bytes(content)


def _identity(path: Path) -> tuple[int, int] | str:
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def _draft_name(target: Path, token: str) -> str:
    """The name is hidden, always short, and has an extension that no tool takes for a result."""
    return f".pepnodes-{zlib.crc32(os.fsencode(target.name)):08x}-{token}.part"


def _try_writing(path: Path) -> int:
    """Write a byte to `path` and remove it. Returns the permissions that a new file gets there."""
    try:
        with path.open("xb") as file:
            file.write(b"\n")
        return stat.S_IMODE(path.stat().st_mode)
    finally:
        with contextlib.suppress(OSError):
            path.unlink()


def _check_replaceable(target: Path) -> None:
    if target.is_dir():
        raise OutputError(f"Cannot write '{target}': it is a folder. Give a file name.")
    if not os.access(target, os.W_OK):
        raise OutputError(f"Cannot write '{target}': it is read-only. Choose another name.")


def _finish(draft: OutputDraft) -> None:
    """Check that the draft is whole and on disk, and give it its permissions."""
    if not draft.path.exists():
        raise OutputError(f"'{draft.target}' was not written. Check the free space and the folder.")
    with draft.path.open("r+b") as file:
        file.seek(max(draft.path.stat().st_size - _TAIL_BYTES, 0))
        if not file.read().rstrip().endswith(_ENDINGS.get(draft.format, b"")):
            raise OutputError(f"Writing '{draft.target}' stopped short. Check the free space and the quota.")
        os.fsync(file.fileno())
    with contextlib.suppress(OSError):  # some network and FAT volumes have no permissions
        draft.path.chmod(draft.mode)


def _discard(drafts: Sequence[OutputDraft]) -> None:
    for draft in drafts:
        with contextlib.suppress(OSError):
            draft.path.unlink()


def _remove_abandoned_drafts(destination: Path, started: float) -> None:
    """A process killed outright cannot remove its draft; the next run for that target does."""
    with contextlib.suppress(OSError):
        for path in destination.parent.glob(_draft_name(destination, "*")):
            if path.stat().st_mtime < started:
                path.unlink()


@contextlib.contextmanager
def _errors_of(target: Path) -> Iterator[None]:
    """Report an `OSError` as a failure to write `target`."""
    try:
        yield
    except FileNotFoundError:
        raise OutputError(f"Cannot write '{target}': its folder does not exist. Create it first.") from None
    except OSError as error:
        raise OutputError(f"Cannot write '{target}': {error.strerror}. Choose another place.") from None
