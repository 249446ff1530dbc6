"""Numba's cache of compiled functions, with our store behind it.

As it comes, that cache ignores a folder that it cannot write to, goes by paths and file times, fails on a
damaged file or a full disk, and does not notice when a function in another file has changed.
"""

import contextlib
import functools
import itertools
import logging
import pickle
import secrets
from typing import Any

from numba.core import serialize, sigutils
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher

from pepnodes.kernels import store
from pepnodes.kernels.fingerprint import fingerprint

_LAYOUT = 3  # of an entry; raise it when what `save_overload` writes changes
_COMPILING = "Compiling kernels. This takes a minute or two, and they are kept for later runs."
NOT_KEPT = (
    "The compiled kernels cannot be kept, as every folder for them is read-only or full. "
    "Set NUMBA_CACHE_DIR to one with room."
)
_log = logging.getLogger("pepnodes.kernels")

used_entries: dict[str, Dispatcher] = {}
"""Each kernel that this process has loaded or compiled, by its name in the store."""

# Numba tells apart helpers of one name, such as those of `sort` and `argsort`, by a serial number that starts
# at 1 in every process. Kernels that were compiled in two processes could then call each other's helpers.
FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))


class KernelCache(NullCache):
    """Numba asks `load_overload` before it compiles for new argument types, and `save_overload` after."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel
        self._turn_to_compile = contextlib.ExitStack()

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        """The kept machine code. If there is none, other processes now wait for us to compile it."""
        self._turn_to_compile.close()  # still held if the last compilation failed
        name = self._name(sig)
        used_entries[name] = self._kernel
        if loaded := _load(name, target_context):
            return loaded
        _say_once(logging.INFO, _COMPILING)
        self._turn_to_compile.enter_context(store.turn_to_compile(name))
        if loaded := _load(name, target_context):  # another process has compiled it while we waited
            self._turn_to_compile.close()
        return loaded

    def save_overload(self, sig: Any, cres: CompileResult) -> None:
        """Keep the machine code, unless it holds addresses that are only valid in this process."""
        with self._turn_to_compile:
            if not cres.library.has_dynamic_globals:
                content = serialize.dumps(cres._replace(type_annotation="")._reduce())
                if not store.write(self._name(sig), content):
                    _say_once(logging.WARNING, NOT_KEPT)

    def _name(self, sig: Any) -> str:
        arguments = sigutils.normalize_signature(sig)[0]
        return f"{self._kernel.__name__}-{fingerprint(self._kernel, arguments)}.{_LAYOUT}.kernel"


def _load(name: str, target_context: Any) -> CompileResult | None:
    content = store.read(name)
    if content is None:
        return None
    try:
        parts = pickle.loads(content)
    except (pickle.UnpicklingError, ImportError, AttributeError):  # it names a class that has moved
        return None
    target_context.refresh()
    return CompileResult._rebuild(target_context, *parts)


@functools.cache
def _say_once(level: int, message: str) -> None:
    _log.log(level, message)
