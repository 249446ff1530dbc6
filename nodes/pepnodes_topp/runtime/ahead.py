"""Sharing a first run's compilation with a second process.

Numba compiles on one core, and learns of a kernel's types only when it is called. first_calls/ lists the
calls that each node usually makes, so a second process can compile them ahead; the node then finds them in
the store. The lists are only hints: one that is out of date wastes that process's time, and nothing else.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

FIRST_CALLS = Path(__file__).with_name("first_calls")


def hints_of(node: str) -> Path:
    """The file of a node's usual calls, one a line."""
    return FIRST_CALLS / f"{node}.jsonl"


@contextlib.contextmanager
def compiling_ahead(node: str, threads: int) -> Iterator[None]:
    """While this lasts, the first kernel that has to be compiled starts the second process."""
    if threads < 2 or not hints_of(node).is_file():
        yield
        return
    from pepnodes.kernels import dispatcher

    def start() -> None:
        command = [sys.executable, "-P", "-m", __name__, node]
        with contextlib.suppress(OSError):
            silence = subprocess.DEVNULL
            second = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=silence, stderr=silence)
            ending.enter_context(second)
            ending.callback(second.kill)

    with contextlib.ExitStack() as ending:
        ending.callback(dispatcher.before_compiling.clear)
        dispatcher.before_compiling.append(start)
        yield


def _compile_ahead(node: str) -> None:
    """The largest first, going by the length of the call, while the node is busy with small ones."""
    from pepnodes.kernels.signatures import compile_call

    for line in sorted(hints_of(node).read_text().splitlines(), key=len, reverse=True):
        with contextlib.suppress(Exception):  # whatever is wrong with a hint, the node does without it
            compile_call(json.loads(line))


def _end_with_the_node() -> None:
    """However the node ends, its end of the pipe closes."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_node, daemon=True).start()
    _compile_ahead(sys.argv[1])
