"""Learning a run's priors on a sample of it, by expectation maximisation; `calibration` has the M step."""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.calibration import recalibrate
from pepnodes.bpda.lcms.crowding import Crowding
from pepnodes.bpda.lcms.inference import all_candidates, infer
from pepnodes.bpda.lcms.measured import STRETCH_WIDTHS, Measured, centred_in, measure, sample_stretches
from pepnodes.bpda.lcms.priors import Priors, starting_priors
from pepnodes.bpda.lcms.scope import Scope
from pepnodes.bpda.posterior.sampler import Chain
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.progress import Progress
from pepnodes.signal.blocks import stitch
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.scans import Scans

_ROUNDS, _SWEEPS = 3, 5
_SAMPLE_PEAKS = 130_000  # the work allowed; see `sample_stretches`
_LEAST_STRETCHES, _MARGIN_WIDTHS = 5, 2.0  # of a stitched sample, and what is traced on either side of each


class Learned(NamedTuple):
    """Priors, and how many peaks of each kind the sample had that they were learned on."""

    priors: Priors
    kinds: Floats

    def priors_for(self, crowding: Crowding) -> Priors:
        """The priors of another part of the run."""
        scale = (crowding.kinds + 1) / (self.kinds + 1)
        return self.priors._replace(
            ions=self.priors.ions * scale, unexplained=self.priors.unexplained * scale
        )


def stitched_sample(scans: Scans, noise: Noise, whole: bool, threads: int) -> tuple[Measured, Ints]:
    """The elution peaks of the whole run or of stretches of it, and the rows of those to learn from."""
    if whole:
        run = measure(scans, noise, threads)
        return run, sample_stretches(run, 0, len(scans), _SAMPLE_PEAKS)
    wanted = len(scans) * _SAMPLE_PEAKS / len(scans.mz)
    count = max(round(wanted / (STRETCH_WIDTHS * noise.fwhm_scans)), _LEAST_STRETCHES)
    middles = np.searchsorted(scans.start, (np.arange(count) + 0.5) / count * len(scans.mz))
    distance = np.abs(np.arange(len(scans))[:, None] - middles).min(axis=1) - wanted / count / 2
    rows = np.flatnonzero(distance <= _MARGIN_WIDTHS * noise.fwhm_scans)
    run = measure(*stitch(scans, noise, rows), threads)
    return run, centred_in(run.peaks, distance[rows] <= 0)


def learn_priors(
    run: Measured, scope: Scope, rows: Ints, seed: int, threads: int, progress: Progress
) -> Learned:
    """Priors learned from the candidates of the peaks in `rows`."""
    priors = starting_priors(run.crowding, scope.max_charge)
    for done in range(_ROUNDS):
        candidates = all_candidates(run, priors, scope, rows, threads)
        posterior = infer(run, priors, scope.averagine, candidates, Chain(_SWEEPS, seed), threads)
        priors = recalibrate(run, priors, scope, rows, posterior)
        progress("Calibrating", done + 1, _ROUNDS)
    return Learned(priors, run.crowding.kinds)
