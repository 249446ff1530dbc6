import numba
import numpy as np
import pytest

from pepnodes.kernels import kernel, lean, step


@step
def checked(value):
    if value < 0:
        raise ValueError("below zero")
    return value


def running_sum(values):
    sums = np.zeros(len(values) + 1)
    for place in range(len(values)):
        sums[place + 1] = sums[place] + checked(values[place])
    return sums


def test_only_the_kernel_is_optimised_and_other_numba_code_is_unharmed(monkeypatch, tmp_path):
    """This also fails when a new numba no longer lets us compile leanly."""
    monkeypatch.setenv("PEPNODES_KERNELS", str(tmp_path))
    compiled, values, optimised = kernel(running_sum), np.arange(5.0), []
    compiled.targetctx.refresh()
    optimise = lean.JITCodeLibrary._optimize_final_module
    monkeypatch.setattr(
        lean.JITCodeLibrary,
        "_optimize_final_module",
        lambda self: optimised.append(self.name) or optimise(self),
    )
    assert compiled(values).tolist() == [0, 0, 1, 3, 6, 10]
    assert optimised == ["running_sum"]
    theirs = numba.njit(running_sum)  # links the helpers that were left half-way
    assert theirs(values).tolist() == compiled(values).tolist()
    for function in (compiled, theirs):
        with pytest.raises(ValueError, match="below zero"):
            function(-values)
