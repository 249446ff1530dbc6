"""A call of a kernel as JSON, so that another process can compile it before it is made.

Record types and named tuples are given by name, so the text stays true when a record gains a field.
"""

import importlib
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba.core import types
from numba.np.numpy_support import from_dtype

from pepnodes.kernels.dispatcher import Kernel


def spell_call(kernel: Kernel, arguments: Sequence[types.Type]) -> list[Any]:
    """The kernel's name, and then the type of each argument."""
    return [_name(kernel.py_func), *map(_spelled, arguments)]


def compile_call(spelled: Sequence[Any]) -> None:
    """Compile or load what `spell_call` described."""
    _named(spelled[0]).compile(tuple(map(_parsed, spelled[1:])))


def _name(thing: Any) -> str:
    return f"{thing.__module__}:{thing.__qualname__}"


def _named(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(module), attribute)


def _spelled(kind: types.Type) -> Any:
    if isinstance(kind, types.Array):
        return f"{_spelled(kind.dtype)} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    if isinstance(kind, types.BaseTuple):
        holder = getattr(kind, "instance_class", None)
        return [_name(holder) if holder else "", *map(_spelled, kind)]
    if isinstance(kind, types.Record):
        return min(
            (
                f"{module}:{name}"
                for module in list(sys.modules)
                if module.startswith("pepnodes.")
                for name, value in vars(sys.modules[module]).items()
                if isinstance(value, np.dtype) and value == kind.dtype
            ),
            default="unnamed",
        )
    return str(kind)


def _parsed(spelled: Any) -> types.Type:
    if isinstance(spelled, list):
        return types.BaseTuple.from_types(
            list(map(_parsed, spelled[1:])), _named(spelled[0]) if spelled[0] else None
        )
    name, *shape = spelled.split()
    kind = from_dtype(_named(name)) if ":" in name else getattr(types, "boolean" if name == "bool" else name)
    return types.Array(kind, int(shape[0]), shape[1], readonly="readonly" in shape) if shape else kind
