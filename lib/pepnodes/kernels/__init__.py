"""Compiling numba kernels once, and running them on threads. docs/methods/kernels.md has the reasons."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from pepnodes.kernels.cache import KernelCache
from pepnodes.kernels.fingerprint import STEPS
from pepnodes.progress import Progress, silent

F = TypeVar("F", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_KERNEL_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_STEP_OPTIONS = {"error_model": "numpy", "forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile `function` on first use, without the interpreter lock, and cache the machine code."""
    if numba.config.DISABLE_JIT:
        return function
    compiled = numba.njit(**_KERNEL_OPTIONS)(function)
    compiled._cache = KernelCache(compiled)  # where `cache=True` puts numba's own
    return cast(F, compiled)


def step(function: F) -> F:
    """Compile a helper that only kernels call and that allocates nothing.

    It is inlined, and keeps no reference counts. Passing and counting every array at every call costs more
    than most steps do, and makes threads that read the same arrays wait for each other.
    """
    STEPS[function] = _STEP_OPTIONS
    return cast(F, register_jitable(**_STEP_OPTIONS)(function))


def in_parallel(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int,
    progress: Progress = silent,
    stage: str = "",
) -> list[Result]:
    """`work` on each item, on `threads` threads; results come in the order of the items."""
    queue = list(items)
    results: list[Result] = []
    pool = ThreadPoolExecutor(max(threads, 1))
    try:
        for result in pool.map(work, queue) if threads > 1 else map(work, queue):
            results.append(result)
            progress(stage, len(results), len(queue))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def side_by_side(one: Callable[[], Item], other: Callable[[], Result], threads: int) -> tuple[Item, Result]:
    """The results of two independent calls, made at the same time if `threads` allows."""
    if threads < 2:
        return one(), other()
    with ThreadPoolExecutor(1) as pool:
        started = pool.submit(other)
        return one(), started.result()
