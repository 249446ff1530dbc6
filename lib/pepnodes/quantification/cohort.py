"""Step 4: the features of all runs after alignment, with the standard deviation of each one's coordinates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pepnodes.evaluation.neighbours import Axes
from pepnodes.numerics.arrays import Floats, Ints, owners, pointers
from pepnodes.numerics.medians import spread
from pepnodes.quantification.alignment import LEAST_SCATTER, Alignment
from pepnodes.quantification.coordinates import Coordinates, RunFeatures

_USUAL_SCATTER = Axes(ppm=2.0, seconds=5.0, mobility_percent=0.5)  # between two runs, if none is measured
_FEWEST_ANCHORS = 10  # from which a run's scatter is measured
_ANCHORS_PER_CLASS = 40  # by intensity; a scatter from this many is good to about a fifth
_MOST_CLASSES = 5  # of intensity, each with its own scatter
_LOG_TWOFOLD = math.log(2)  # the density of intensities is counted within twofold
_RANKS = np.linspace(0, 1, 11)  # of intensity within a run, at which the scatter is kept
TOLERANCE_SIGMAS = 8.0  # Student's t with 3 degrees leaves 0.4% beyond


@dataclass(frozen=True)
class Cohort:
    """Run r has the features `start[r]:start[r + 1]`."""

    features: Coordinates  # aligned
    start: Ints
    reference: Ints  # (runs,) only runs that were aligned to the same one can be compared
    sigma: Floats  # (features, 3) in the units of `Axes`
    log_density: Floats  # of a run's features at each one's intensity; 0 at the commonest intensity
    tolerance: Axes

    @cached_property
    def run(self) -> Ints:
        """Of each feature."""
        return owners(self.start)

    @property
    def run_count(self) -> int:
        return len(self.start) - 1


def gather(
    runs: Sequence[RunFeatures], alignments: Sequence[Alignment], reference: Ints, asked: Axes
) -> Cohort:
    """A tolerance that was asked for is kept; one of 0 follows from the scatter of the anchors."""
    ranks = [np.argsort(np.argsort(run.points.intensity)) / max(len(run) - 1, 1) for run in runs]
    measured = {
        number: _scatter_by_rank(ranks[number][alignment.anchors], alignment.errors)
        for number, alignment in enumerate(alignments)
        if len(alignment.anchors) >= _FEWEST_ANCHORS
    }
    assumed = np.tile(_USUAL_SCATTER, (len(_RANKS), 1))
    usual = np.median(list(measured.values()), axis=0) if measured else assumed
    sigma = [_sigma(run, ranks[number], measured.get(number, usual)) for number, run in enumerate(runs)]
    widths = np.concatenate([run.fwhm_seconds for run in runs])
    estimated = TOLERANCE_SIGMAS * usual.mean(axis=0)
    if not np.isnan(widths).all():  # a faint peak's apex may be put anywhere within its width
        estimated[1] = max(estimated[1], np.nanmedian(widths))
    aligned = [alignment.apply(run.points) for run, alignment in zip(runs, alignments, strict=True)]
    return Cohort(
        features=Coordinates.concatenate(aligned),
        start=pointers(np.array([len(run) for run in runs])),
        reference=reference,
        sigma=np.concatenate(sigma),
        log_density=np.concatenate([_log_density(np.log(run.points.intensity)) for run in runs]),
        tolerance=Axes(*np.where(np.array(asked) > 0, asked, estimated).tolist()),
    )


def _scatter_by_rank(ranks: Floats, errors: Floats) -> Floats:
    """Shape (ranks, 3): faint features are measured less exactly."""
    count = int(np.clip(len(ranks) // _ANCHORS_PER_CLASS, 1, _MOST_CLASSES))
    classes = np.array_split(np.argsort(ranks), count)
    middles = [np.median(ranks[members]) for members in classes]
    by_class = [[spread(axis[members]) for members in classes] for axis in errors.T]
    scatter = [np.interp(_RANKS, middles, axis) for axis in by_class]
    return np.fmax(np.column_stack(scatter), LEAST_SCATTER)


def _sigma(run: RunFeatures, ranks: Floats, scatter: Floats) -> Floats:
    """Each of two features bears half the variance of their difference. A broad peak's apex is less exact."""
    sigma = np.column_stack([np.interp(ranks, _RANKS, axis) for axis in scatter.T]) / math.sqrt(2)
    if not np.isnan(run.fwhm_seconds).all():
        sigma[:, 1] *= np.fmax(run.fwhm_seconds / np.nanmedian(run.fwhm_seconds), 1)
    return sigma


def _log_density(level: Floats) -> Floats:
    """Strong features are few, so one seldom matches an ion by chance."""
    rising = np.sort(level)
    alike = np.searchsorted(rising, level + _LOG_TWOFOLD, "right")
    alike -= np.searchsorted(rising, level - _LOG_TWOFOLD)
    return np.log(alike / alike.max(initial=1))
