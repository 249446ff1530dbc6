"""Step 3: how a run differs from its reference run in time, m/z, mobility and loading.

An anchor is a feature of the run and one of the reference that are taken to be the same ion. Anchors need no
identifications, so few or wrong ones do no harm.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pepnodes.evaluation.neighbours import Axes
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.numerics.medians import spread
from pepnodes.numerics.robust import beyond_chance, densest, mode
from pepnodes.progress import Progress
from pepnodes.quantification.coordinates import Coordinates, RunFeatures, differences, neighbours
from pepnodes.quantification.drift import NO_DRIFT, Drift, fit_drift, rising_chain

LEAST_SCATTER = Axes(ppm=0.5, seconds=0.3, mobility_percent=0.1)  # below what any instrument repeats

_LEAST = np.array(LEAST_SCATTER)
_STRONGEST = 5000  # features of each run for the first curve; among more, too many share an m/z by chance
_SEARCH = Axes(ppm=50.0, seconds=np.inf, mobility_percent=8.0)  # wider than two calibrations differ
_ANCHOR_SIGMAS = 8.0  # standard deviations: wide enough to follow a bend that the first curve cut short
_OFFSET_WINDOW = 0.1  # share of the m/z search; the fullest such window gives the offset between the runs
_DOMINANT_SHARE = 0.7  # of the intensity of all features that could be one feature's partner
_REFINEMENTS = 2  # times that the anchors are sought again with the last curve
_FEWEST_ANCHORS = 3  # a line fits any two
_ORDERED_SHARE = 0.75  # of the pairs; so many in order suffice where there are too few to rule out chance


@dataclass(frozen=True)
class Alignment:
    """What brings a run to the reference. Without anchors it changes nothing."""

    drift: Drift = NO_DRIFT
    offset_ppm: float = 0.0
    mobility_offset_percent: float = 0.0
    loading: float = 1.0  # the commonest ratio to the reference's intensities
    anchors: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # features of the run
    errors: Floats = field(default_factory=lambda: np.empty((0, 3)))  # (anchors, 3) what differences remain

    def apply(self, points: Coordinates) -> Coordinates:
        """The coordinates that the reference run would have measured."""
        return replace(
            points,
            mz=points.mz / (1 + 1e-6 * self.offset_ppm),
            rt_seconds=self.drift.aligned(points.rt_seconds),
            mobility=points.mobility / (1 + self.mobility_offset_percent / 100),
            intensity=points.intensity / self.loading,
        )


def align_runs(
    runs: Sequence[RunFeatures], ion: Ints, fractions: Sequence[int], tolerance_ppm: float, progress: Progress
) -> tuple[list[Alignment], Ints]:
    """Each run's alignment, and the run of its own fraction that it leads to. `ion` is -1 if not identified.

    The run with most identified features is the first reference. Of those that cannot be aligned to it, the
    best is the next, and so on. So each kind of sample gets a reference, and a foreign run is its own.
    """
    own = np.split(ion, np.cumsum([len(run) for run in runs])[:-1])
    alignments, reference = [Alignment()] * len(runs), np.full(len(runs), -1)
    for best in sorted(range(len(runs)), key=lambda run: (-np.count_nonzero(own[run] >= 0), -len(runs[run]))):
        if reference[best] >= 0:
            continue
        reference[best], (known, theirs) = best, _strongest_of_ions(runs[best], own[best])
        for run in np.flatnonzero((reference < 0) & (np.array(fractions) == fractions[best])).tolist():
            ions, features = _strongest_of_ions(runs[run], own[run])
            _, here, there = np.intersect1d(ions, known, return_indices=True)
            shared = np.array([features[here], theirs[there]])
            alignments[run] = align(runs[run].points, runs[best].points, shared, tolerance_ppm)
            reference[run] = best if len(alignments[run].anchors) else -1
            progress("Aligning", int(np.sum(reference >= 0)), len(runs))
    return alignments, reference


def _strongest_of_ions(run: RunFeatures, ion: Ints) -> tuple[Ints, Ints]:
    rows = np.flatnonzero(ion >= 0)
    rows = rows[cheapest(ion[rows], -run.points.intensity[rows])]
    return ion[rows], rows


def align(run: Coordinates, reference: Coordinates, shared: Ints, tolerance_ppm: float = 0.0) -> Alignment:
    """`shared`, shape (2, pairs), are features identified as the same ion; they help with the first curve."""
    search = _SEARCH._replace(ppm=max(_SEARCH.ppm, tolerance_ppm))
    pairs = np.unique(np.hstack([_pairs_by_mz(run, reference, search), shared]), axis=1)
    chain = rising_chain(run.rt_seconds[pairs[0]], reference.rt_seconds[pairs[1]])
    count = pairs.shape[1]
    by_chance = 2 * math.sqrt(count)  # the longest rising chain in a random order stays below this
    if len(chain) < _FEWEST_ANCHORS or len(chain) <= min(by_chance + 1, _ORDERED_SHARE * count):
        return Alignment()
    alignment = _fitted(run, pairs[0, chain], reference, pairs[1, chain])
    for _ in range(_REFINEMENTS):
        moved = alignment.apply(run)
        sigma = np.fmax([spread(column) for column in alignment.errors.T], LEAST_SCATTER)
        reach = _ANCHOR_SIGMAS * sigma
        rows, others = neighbours(moved, reference, Axes(*reach))
        kept = beyond_chance(differences(moved, rows, reference, others)[:, :2], reach[:2], _LEAST[:2])
        rows, others = rows[kept], others[kept]
        clear = _unambiguous(run, rows, reference, others)
        if clear.sum() >= _FEWEST_ANCHORS:
            alignment = _fitted(run, rows[clear], reference, others[clear])
    return alignment


def _pairs_by_mz(run: Coordinates, reference: Coordinates, search: Axes) -> Ints:
    """Shape (2, pairs): strong features of one m/z, at whatever time."""
    strong = np.argsort(-run.intensity, kind="stable")[:_STRONGEST]
    strong_others = np.argsort(-reference.intensity, kind="stable")[:_STRONGEST]
    rows, others = neighbours(run.take(strong), reference.take(strong_others), search)
    rows, others = strong[rows], strong_others[others]
    errors = differences(run, rows, reference, others)[:, 0]
    errors -= densest(errors, _OFFSET_WINDOW * search.ppm)
    close = beyond_chance(errors[:, None], np.array([search.ppm]), _LEAST[:1])
    pairs = np.array([rows[close], others[close]])
    return pairs[:, _unambiguous(run, pairs[0], reference, pairs[1])]


def _unambiguous(run: Coordinates, rows: Ints, reference: Coordinates, others: Ints) -> Bools:
    """Pairs in which each feature has most of the intensity of all the other's possible partners.

    Choosing the nearest in time instead would pair pieces of tails and of background ions at any shift, and
    so confirm whatever curve there is.
    """
    here, there = run.intensity[rows], reference.intensity[others]
    dominates_here = here > _DOMINANT_SHARE * np.bincount(others, here)[others]
    dominates_there = there > _DOMINANT_SHARE * np.bincount(rows, there)[rows]
    return dominates_here & dominates_there


def _fitted(run: Coordinates, rows: Ints, reference: Coordinates, others: Ints) -> Alignment:
    errors = differences(run, rows, reference, others)
    alignment = Alignment(
        drift=fit_drift(run.rt_seconds[rows], reference.rt_seconds[others]),
        offset_ppm=mode(errors[:, 0]),
        mobility_offset_percent=mode(errors[:, 2]),
        loading=math.exp(mode(np.log(run.intensity[rows] / reference.intensity[others]))),
    )
    return replace(alignment, anchors=rows, errors=differences(alignment.apply(run), rows, reference, others))
