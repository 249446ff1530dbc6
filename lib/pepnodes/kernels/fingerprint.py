"""A name for a kernel's machine code that changes with all that the code depends on, and with nothing else.

Numba builds the constants and the functions that a kernel names into it. So the name covers their bytecode
and values, wherever they are defined, but no path, file time, line number, comment or docstring.
"""

import enum
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher

STEPS: dict[Callable[..., Any], Mapping[str, Any]] = {}
"""The functions that kernels inline, with their compiler options."""

_LIBRARIES = {"builtins", "math", "cmath", "operator", "_operator", "numba", "numpy"}  # covered by versions
_PLAIN = (bool, int, float, complex, str, bytes, slice, range, type(None), type(...))
_NUMBA_SETTINGS = (
    *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "USING_SVML"),
    *("DEBUG_NRT", "NRT_STATS"),
)


def fingerprint(kernel: Dispatcher, arguments: Sequence[types.Type]) -> str:
    """Of one kernel, for these types of arguments, this processor and these versions."""
    facts = (
        (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__),
        [repr(getattr(numba.config, name, None)) for name in _NUMBA_SETTINGS],
        kernel.targetctx.codegen().magic_tuple(),  # the system, the processor and its instruction sets
        [_type(argument) for argument in arguments],
        _value(kernel, ()),
    )
    return _digest(repr(facts).encode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _type(kind: types.Type) -> object:
    """Numba's name for a named tuple leaves out the module and the names of the fields."""
    if isinstance(kind, types.BaseTuple):
        return _value(getattr(kind, "instance_class", None), ()), [_type(member) for member in kind]
    return str(kind)


def _value(value: Any, callers: tuple[FunctionType, ...]) -> object:
    """Something whose `repr` tells this value from any that would compile differently."""
    if isinstance(value, Dispatcher):
        return sorted(value.targetoptions.items()), _function(value.py_func, callers)
    if isinstance(value, FunctionType) and value in STEPS:
        return sorted(STEPS[value].items()), _function(value, callers)
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.dtype), value.shape, value.flags.f_contiguous, _digest(value.tobytes())
    if isinstance(value, enum.Enum):
        return _value(type(value), callers), value.name
    if isinstance(value, (*_PLAIN, np.dtype, types.Type, np.ufunc)):
        return repr(value)
    if isinstance(value, tuple):
        return _value(type(value), callers), [_value(member, callers) for member in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    module = getattr(value, "__module__", None) or type(value).__module__
    name = module, getattr(value, "__qualname__", type(value).__qualname__)
    if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
        return name, value._fields, _value(tuple(getattr(value, "_field_defaults", {}).items()), callers)
    if isinstance(value, type) and issubclass(value, enum.Enum):
        return name, [(member.name, repr(member.value)) for member in value]
    # An intrinsic or an overload has its code elsewhere in its module.
    return name if module.partition(".")[0] in _LIBRARIES else (name, _source_digest(module))


_described: dict[FunctionType, str] = {}


def _function(function: FunctionType, callers: tuple[FunctionType, ...]) -> str:
    if function in callers:
        return function.__qualname__
    if function not in _described:
        callers = (*callers, function)
        codes = list(_with_inner_code(function.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        facts = (
            (function.__module__, function.__qualname__),
            [_code(code, function.__doc__) for code in codes],
            _value((function.__defaults__, tuple((function.__kwdefaults__ or {}).items()), cells), callers),
            [(name, _value(value, callers)) for name, value in _named(function.__globals__, names, set())],
        )
        _described[function] = _digest(repr(facts).encode())
    return _described[function]


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


def _code(code: CodeType, docstring: str | None) -> object:
    constants = [None if isinstance(one, CodeType) or one is docstring else one for one in code.co_consts]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return code.co_code, code.co_exceptiontable, code.co_names, arguments, _value(tuple(constants), ())


def _named(namespace: Mapping[str, Any], names: Sequence[str], seen: set[str]) -> Iterator[tuple[str, Any]]:
    """The values that these names can reach, also as attributes of a module."""
    for name in names:
        if name not in namespace:
            continue
        value = namespace[name]
        if not isinstance(value, ModuleType):
            yield name, value
            continue
        yield name, value.__name__
        if value.__name__.partition(".")[0] not in _LIBRARIES and value.__name__ not in seen:
            yield from _named(vars(value), names, seen | {value.__name__})


@functools.cache
def _source_digest(module: str) -> str:
    path = getattr(sys.modules.get(module), "__file__", None)
    return _digest(Path(path).read_bytes()) if path else ""
