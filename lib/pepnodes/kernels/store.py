"""Where compiled kernels are kept: read from every folder that has them, written to the first that can.

An entry is one file, which opens with a checksum and appears by a rename. So a reader sees it whole or not at
all, and whatever goes wrong with it costs one more compilation.
"""

import contextlib
import hashlib
import os
import stat
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_INSTALLED = Path(__file__).parents[1] / "__pycache__" / "kernels"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LONGEST_WAIT_SECONDS = 120  # several times what the largest kernel takes; the other process may be suspended
_SECONDS_BETWEEN_TRIES = 0.1  # to take the lock


def folders(*, create: bool = False) -> Iterator[Path]:
    """The places for kernels, best first. With `create`, only those that exist or can be made."""
    for folder in _choices():
        try:
            if create:
                folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        yield folder
    if not os.environ.get("PEPNODES_KERNELS"):
        yield from _private_temporary_folder(create)


def _choices() -> Iterator[Path]:
    if os.environ.get("PEPNODES_KERNELS"):
        yield Path(os.environ["PEPNODES_KERNELS"])
        return
    if os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(os.environ["NUMBA_CACHE_DIR"]) / "pepnodes"
    yield _INSTALLED
    if os.environ.get("XDG_CACHE_HOME"):
        yield Path(os.environ["XDG_CACHE_HOME"]) / "pepnodes"
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises where there is none)
    if Path(home).is_absolute() and os.path.isdir(home):  # noqa: PTH112 (Path.is_dir may raise)
        yield Path(home) / ".cache" / "pepnodes"


def _private_temporary_folder(create: bool) -> Iterator[Path]:
    """Cached kernels are executed, so a folder in a shared place must be ours alone."""
    if not hasattr(os, "getuid"):
        return
    try:
        folder = Path(tempfile.gettempdir()) / f"pepnodes-kernels-{os.getuid()}"
        if create:
            folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return
    if status.st_uid == os.getuid() and stat.S_ISDIR(status.st_mode) and status.st_mode & 0o777 == 0o700:
        yield folder


def read(name: str) -> bytes | None:
    """The first sound copy of an entry."""
    return next(filter(None, (_read_from(folder, name) for folder in folders())), None)


def _read_from(folder: Path, name: str) -> bytes | None:
    """An entry, if this folder has it whole."""
    try:
        data = (folder / name).read_bytes()
    except OSError:
        return None
    content = data[_CHECKSUM_BYTES:]
    return content if data[:_CHECKSUM_BYTES] == _checksum(name, content) else None


def write(name: str, content: bytes) -> bool:
    """Keep an entry, unless every folder is read-only or full."""
    return any(_write_to(folder, name, content) for folder in folders(create=True))


def gather(names: Collection[str]) -> Path | None:
    """The best folder that has all these entries, or takes those that it lacks. None if there is none."""

    def supplied(folder: Path, name: str) -> bool:
        return bool(
            _read_from(folder, name) or ((content := read(name)) and _write_to(folder, name, content))
        )

    return next((one for one in folders(create=True) if all(supplied(one, name) for name in names)), None)


def _write_to(folder: Path, name: str, content: bytes) -> bool:
    draft = folder / f"{os.urandom(8).hex()}.part"
    try:
        draft.write_bytes(_checksum(name, content) + content)
        draft.replace(folder / name)
    except OSError:
        _remove(draft)
        return False
    return True


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@contextlib.contextmanager
def turn_to_compile(name: str) -> Iterator[None]:
    """Wait while another process compiles this entry. That only saves work, so it may fail or time out."""
    with contextlib.ExitStack() as held:
        for folder in folders(create=True) if sys.platform != "win32" else ():
            path = folder / f"{name}.lock"
            with contextlib.suppress(OSError):
                lock = held.enter_context(path.open("ab"))
                held.callback(_remove, path)
                _wait_for(lock.fileno())
                break
        yield


def _wait_for(descriptor: int) -> None:
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while time.monotonic() < deadline:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_SECONDS_BETWEEN_TRIES)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
