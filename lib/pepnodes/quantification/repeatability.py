"""How well the values of a table agree between runs that should be alike."""

from collections.abc import Sequence

import numpy as np

from pepnodes.numerics.arrays import Floats


def variation(intensity: Floats, conditions: Sequence[str] | None = None) -> Floats:
    """Shape (rows, conditions): the coefficient of variation of each ion's values; NaN with fewer than two.

    Without conditions, all runs count as replicates.
    """
    labels = np.array(conditions if conditions is not None else [""] * intensity.shape[1])
    return np.column_stack(
        [_coefficient(intensity[:, labels == one]) for one in dict.fromkeys(labels.tolist())]
    )


def median_variation(intensity: Floats, conditions: Sequence[str] | None = None) -> float:
    """Over all ions and conditions; NaN if no ion has two values in one condition."""
    known = (values := variation(intensity, conditions))[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def _coefficient(intensity: Floats) -> Floats:
    enough = np.sum(~np.isnan(intensity), axis=1) > 1
    result = np.full(len(intensity), np.nan)
    result[enough] = np.nanstd(intensity[enough], axis=1, ddof=1) / np.nanmean(intensity[enough], axis=1)
    return result
