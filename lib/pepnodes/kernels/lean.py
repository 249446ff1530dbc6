"""Compiling a kernel without the work whose result is never used.

Numba takes every function that a kernel calls, our steps and its own helpers alike, through LLVM's whole
optimiser and on to machine code. Then it copies the function into its caller, and does it all again, once for
each level of calls. Only the kernel's machine code ever runs. Here the others are just simplified and linked.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary

_PYTHON_WRAPPER, _C_WRAPPER, _ENVIRONMENT = "_ZN7cpython", "cfunc.", "_ZN08NumbaEnv"  # how their names begin
_MANGLED = "_ZN"  # and those of all that numba compiles
_OVERRIDDEN = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")


@contextlib.contextmanager
def lean_compilation(context: Any) -> Iterator[None]:
    """While this lasts, numba compiles in this way. Hold its compiler lock, so that it is only for us."""
    codegen, collecting = context.codegen(), gc.isenabled()
    usual = codegen._library_class
    gc.disable()  # the compiler makes millions of objects that live on, and each collection visits them all
    try:
        context.refresh()
        if all(hasattr(usual, name) for name in _OVERRIDDEN):  # else numba has changed, and goes its own way
            codegen._library_class = _LeanLibrary
        yield
    finally:
        codegen._library_class = usual
        if collecting:
            gc.enable()


@contextlib.contextmanager
def lean_loading(context: Any, entry_symbol: str) -> Iterator[None]:
    """Numba lists every symbol of the code that it loads, one call into LLVM at a time, and looks up one."""
    engine = context.codegen()._engine
    if hasattr(engine, "_defined_symbols"):
        engine._defined_symbols.add(entry_symbol)
        engine._load_defined_symbols = lambda module: None
    try:
        yield
    finally:
        vars(engine).pop("_load_defined_symbols", None)


class _LeanLibrary(JITCodeLibrary):
    """The code of one function. Unless Python can call it, it stays half-way, ready to be linked."""

    _is_called = False

    def add_ir_module(self, ir_module: Any) -> None:
        """Leave out the wrapper through which C could call the function."""
        defined = [function.name for function in ir_module.functions if not function.is_declaration]
        self._is_called |= any(name.startswith(_PYTHON_WRAPPER) for name in defined)
        if self._is_called or not any(name.startswith(_C_WRAPPER) for name in defined):
            super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        """Numba sets up a whole pipeline even for a function that is only declared."""
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)

    def _optimize_final_module(self) -> None:
        if self._is_called:
            self._keep_callees_private()
            super()._optimize_final_module()

    def _keep_callees_private(self) -> None:
        """Numba tells its helpers apart by a number that each process counts anew. Kernels that were compiled
        in different processes could otherwise be linked to each other's, such as a sort for an argsort."""
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith(_MANGLED):
                function.linkage = llvm.Linkage.internal

    def _finalize_final_module(self) -> None:
        if self._is_called or getattr(self, "_compiled_object", None):  # the latter is loaded code
            super()._finalize_final_module()
            return
        self._finalize_dynamic_globals()
        self._finalized = True
        # Numba stores a pointer in the function's environment variable at once, so that much must exist.
        engine = self._codegen._engine
        names = [one.name for one in self._final_module.global_variables]
        new = [name for name in names if name.startswith(_ENVIRONMENT) and not engine.is_symbol_defined(name)]
        variables = "".join(f'@"{name}" = common global ptr null\n' for name in new)
        self._codegen._add_module(
            llvm.parse_assembly(f"{self._codegen._create_empty_module('')}\n{variables}")
        )
