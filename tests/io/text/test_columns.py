import numpy as np
import pytest

from pepnodes.io.text.columns import fixed, joined, joined_in_groups, significant, texts


def rows(column):
    return [column.data[first:last].tobytes().decode() for first, last in zip(*column[1:], strict=True)]


@pytest.fixture(scope="module")
def numbers():
    """Of every size; ties and their neighbours; the edges of the powers of ten; and what is no number."""
    chance = np.random.default_rng(1)
    anything = chance.choice([-1, 1], 20_000) * 10 ** chance.uniform(-8, 15, 20_000)
    ties = (chance.integers(10**12, size=5000) // 10 ** chance.integers(12, size=5000) + 0.5) / 10.0 ** (
        chance.integers(14, size=5000)
    )
    edges = (10.0 ** np.arange(-7, 14)[:, None] * [1, 1 - 4e-11, 1 - 6e-11, 1 - 4e-13, 1 - 6e-13]).ravel()
    near = [np.nextafter(values, limit) for values in (ties, edges) for limit in (0, np.inf)]
    odd = [0, -0.0, -1e-9, np.nan, np.inf, -np.inf, 1e300, 5e-324, 100, 120.5]
    return np.concatenate([anything, anything.astype(np.float32), anything.round(2), ties, edges, *near, odd])


@pytest.mark.parametrize(
    ("write", "precision", "kind"),
    [(significant, 10, "g"), (significant, 12, "g"), (fixed, 6, "f"), (fixed, 0, "f")],
)
def test_numbers_are_spelled_as_python_spells_them(numbers, write, precision, kind):
    assert rows(write(numbers, precision)) == [f"{value:.{precision}{kind}}" for value in numbers.tolist()]


def test_rows_are_joined_and_grouped():
    lines = joined("<é", texts(["a", "", "ccc"]), fixed(np.arange(3), 0).only_where(np.arange(3) != 1), ">")
    assert rows(lines) == ["<éa0>", "<é>", "<éccc2>"]
    assert rows(joined_in_groups(lines, np.array([0, 0, 2, 3, 3]))) == ["", "<éa0><é>", "<éccc2>", ""]
    assert rows(joined("<", texts([]))) == []
