"""Compiling numba kernels once, and running them on threads. docs/methods/kernels.md has the reasons."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from pepnodes.kernels.cache import KernelCache
from pepnodes.kernels.fingerprint import STEPS
from pepnodes.progress import Progress, silent

F = TypeVar("F", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_BETWEEN_REPORTS = 0.2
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


def in_long_tasks(
    work: Callable[[Item, Callable[[float], None]], Result],
    items: Sequence[Item],
    threads: int,
    progress: Progress,
    stage: str,
) -> list[Result]:
    """As `in_parallel`, for a few long tasks. Each tells its second argument what share of it is done."""
    shares = [0.0] * len(items)

    def report() -> None:
        progress(stage, int(1000 * sum(shares) / len(items)), 1000)

    def advance(task: int, share: float) -> None:
        shares[task] = max(shares[task], share)
        if threads < 2:
            report()

    def run(task: int) -> Result:
        result = work(items[task], partial(advance, task))
        advance(task, 1.0)
        return result

    if threads < 2:
        return list(map(run, range(len(items))))
    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(run, task) for task in range(len(items))]
        for future in futures:
            while wait([future], _SECONDS_BETWEEN_REPORTS).not_done:
                report()
            future.result()  # a failure ends the rest
        report()
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(one: Callable[[], Item], other: Callable[[], Result], threads: int) -> tuple[Item, Result]:
    """The results of two independent calls, made at the same time if `threads` allows."""
    if threads < 2:
        return one(), other()
    with ThreadPoolExecutor(1) as pool:
        started = pool.submit(other)
        return one(), started.result()
