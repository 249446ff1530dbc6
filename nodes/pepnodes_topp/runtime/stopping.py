"""Ending at once on SIGTERM, SIGINT or SIGHUP, whatever the main thread is doing.

Python runs a signal's handler in the main thread, between two bytecodes, so not until a kernel or the
compiler returns. Both let other threads run, however. So a thread waits on the socket to which Python writes
the number of each signal as it arrives. Raising an exception would not do either: compiled code swallows it.

Some calls into pyopenms let no other thread run. So until there is something to tidy up, the system itself
ends the process, as it would without any handler.
"""

import contextlib
import ctypes
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from types import FrameType

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SHELL_OFFSET = 128  # a shell reports death by signal N as 128 + N


class StopHandler:
    """Tidies up and ends the process by the signal, unless the outputs are being moved into place."""

    def __init__(self, tidy: Callable[[], None]) -> None:
        self._tidy = tidy
        self._deciding = threading.RLock()
        self._too_late = False
        self._set_aside: dict[int, int | None] = {}

    def leave_to_the_system(self) -> None:
        """Until `take_over`, a signal ends the process with no help from Python, and with no tidying."""
        if sys.platform != "win32" and os.getpid() != 1:  # a container's first process needs a handler
            heeded = (number for number in _SIGNALS if signal.getsignal(number) is self)
            self._set_aside = {number: _set_action(number, None) for number in heeded}

    def take_over(self) -> None:
        """From now on there is something to tidy up. Any thread may say so."""
        with self._deciding:
            while self._set_aside:
                _set_action(*self._set_aside.popitem())

    def ignore_from_now_on(self) -> None:
        """What follows is brief, and must not be left half done."""
        with self._deciding:
            self.take_over()
            self._too_late = True

    def __call__(self, number: int, frame: FrameType | None = None) -> None:
        with self._deciding:
            if not self._too_late:
                try:
                    self._tidy()
                finally:
                    _die_of(number)


@contextlib.contextmanager
def stoppable(tidy: Callable[[], None]) -> Iterator[StopHandler]:
    """While this lasts, a signal to stop calls `tidy` and ends the process. Ignored signals stay ignored."""
    stop = StopHandler(tidy)
    if threading.current_thread() is not threading.main_thread():  # only that one may take signals
        yield stop
        return
    heeded = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    with contextlib.ExitStack() as undo:
        for number in heeded:
            undo.callback(signal.signal, number, signal.signal(number, stop) or signal.SIG_DFL)
        with contextlib.suppress(OSError):  # where a sandbox forbids sockets, the handlers must do
            undo.enter_context(_watched(heeded, stop))
        yield stop


@contextlib.contextmanager
def _watched(heeded: list[int], stop: StopHandler) -> Iterator[None]:
    def watch() -> None:
        while arrived := receiver.recv(1):
            if arrived[0] in heeded:
                stop(arrived[0])

    receiver, sender = socket.socketpair()
    with receiver, sender:
        sender.setblocking(False)
        watcher = threading.Thread(target=watch, name="stop signals", daemon=True)
        watcher.start()
        previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(previous)
            sender.shutdown(socket.SHUT_WR)
            watcher.join()


def _set_action(number: int, action: int | None) -> int | None:
    """Call C's `signal`, since Python's works only in the main thread. None is the default action."""
    function = ctypes.CDLL(None).signal
    function.argtypes, function.restype = (ctypes.c_int, ctypes.c_void_p), ctypes.c_void_p
    return function(number, action)


def _die_of(number: int) -> None:
    """End by the signal itself, so that the parent sees it, and a shell's loop over files ends too."""
    if sys.platform != "win32":
        _set_action(number, None)
        os.kill(os.getpid(), number)
    os._exit(_SHELL_OFFSET + number)  # a container's first process does not die of its own signals
