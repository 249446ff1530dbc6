"""A numba function that looks for its machine code in our store before it compiles."""

import functools
import logging
import pickle
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm
from numba.core import serialize, sigutils
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from pepnodes.kernels import store
from pepnodes.kernels.fingerprint import fingerprint
from pepnodes.kernels.lean import lean_compilation, lean_loading

_LAYOUT = 2  # of an entry; raise it when what `_packed` writes, or how kernels are optimised, changes
_COMPILING = "Compiling kernels. This takes up to a minute, and they are kept for later runs."
NOT_KEPT = (
    "The compiled kernels cannot be kept, as every folder for them is read-only or full. "
    "Set NUMBA_CACHE_DIR to one with room."
)
_log = logging.getLogger("pepnodes.kernels")

used_entries: dict[str, tuple["Kernel", tuple[Any, ...]]] = {}
"""By its name in the store, each kernel that this process has loaded or compiled, with its argument types."""

before_compiling: list[Callable[[], None]] = []
"""Each of these is called once, when a kernel is next found missing from the store."""


class Kernel(CPUDispatcher):
    """Numba's own cache ignores a folder that it cannot write to, goes by file times, fails on a damaged
    file, and does not notice when a function in another file has changed."""

    @global_compiler_lock
    def compile(self, sig: Any) -> Any:
        """The entry point for these argument types. Numba calls this when it has none."""
        arguments = tuple(sigutils.normalize_signature(sig)[0])
        if arguments in self.overloads:
            return self.overloads[arguments].entry_point
        name = f"{self.py_func.__name__}-{fingerprint(self, arguments)}.{_LAYOUT}.kernel"
        used_entries[name] = self, arguments
        if loaded := self._load(name):
            return loaded
        _say_once(logging.INFO, _COMPILING)
        while before_compiling:
            before_compiling.pop()()
        with store.turn_to_compile(name):
            if loaded := self._load(name):
                return loaded
            with lean_compilation(self.targetctx):
                entry_point = super().compile(sig)
            result = next(one for one in self.overloads.values() if one.entry_point is entry_point)
            if not result.library.has_dynamic_globals and not store.write(name, _packed(result)):
                _say_once(logging.WARNING, NOT_KEPT)
        return entry_point

    def _load(self, name: str) -> Any:
        content = store.read(name)
        if content is None:
            return None
        try:
            symbols, parts = pickle.loads(content)
        except (pickle.UnpicklingError, ImportError, AttributeError):  # it names a class that has moved
            return None
        rtsys.initialize(self.targetctx)
        if not all(map(llvm.address_of_symbol, symbols)):
            self.targetctx.refresh()  # imports all of numba, which takes longer than loading every kernel
        with lean_loading(self.targetctx, parts[1].llvm_cpython_wrapper_name):
            result = CompileResult._rebuild(self.targetctx, *parts)
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.add_overload(result)
        return result.entry_point


def _packed(result: CompileResult) -> bytes:
    """The machine code, after the names of what it needs from outside."""
    module = result.library._final_module
    needed = [one.name for one in (*module.functions, *module.global_variables) if one.is_declaration]
    symbols = [name for name in needed if not name.startswith("llvm.")]
    return serialize.dumps((symbols, result._replace(type_annotation="")._reduce()))


@functools.cache
def _say_once(level: int, message: str) -> None:
    _log.log(level, message)
