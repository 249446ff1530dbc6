"""The false discovery rate, estimated without truth.

A decoy is built like any candidate, but with its other isotopes and its siblings at positions where no ion
has them. Decoys that the model believes measure how many features are mere coincidences of peaks. They
cannot measure misreadings of a real ion (wrong isotope or charge), which the posterior supplies instead.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.candidates import join_candidates
from pepnodes.bpda.lcms.inference import (
    Posterior,
    infer,
    isotope_candidates,
    own_sources,
    sibling_candidates,
    sibling_proposals,
)
from pepnodes.bpda.lcms.measured import Measured, sample_stretches
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.scope import Scope
from pepnodes.bpda.posterior.sampler import Chain
from pepnodes.numerics.arrays import Floats
from pepnodes.progress import Progress

_SETTLED = 100.0  # added to the log odds of the ions found, so that no decoy displaces them
_SWEEPS = 5
_WORK = 300_000  # allowed for a whole run; see `sample_stretches`


class Decoys(NamedTuple):
    """The probabilities of the decoys from `sampled` out of `peaks` elution peaks."""

    probability: Floats
    sampled: int
    peaks: int


def sample_decoys(
    run: Measured,
    priors: Priors,
    scope: Scope,
    posterior: Posterior,
    own: tuple[int, int],
    share_of_run: float,
    seed: int,
    threads: int,
    progress: Progress,
) -> Decoys:
    """Decoys from a sample of the peaks in the scans `own`, beside the ions that were found."""
    rows = sample_stretches(run, *own, _WORK * share_of_run)
    sampled, peaks = len(rows), len(sample_stretches(run, *own, np.inf))
    in_rows = np.isin(posterior.candidates.details["source_peak"], rows, kind="table")
    found = posterior.candidates.select((posterior.probability > 0.5) & in_rows)
    found.ions["log_prior"] += _SETTLED
    found.ions["alone"] += _SETTLED
    rows = rows[~np.isin(rows, found.taken_peaks(-np.inf), kind="table")]
    decoys = isotope_candidates(run, priors, scope, own_sources(run), rows, True, threads, progress)
    siblings = sibling_candidates(
        run, priors, scope, sibling_proposals(run, priors, scope, decoys, found.details, True), True, threads
    )
    contest = infer(
        run,
        priors,
        scope.averagine,
        join_candidates([found, decoys, *siblings]),
        Chain(_SWEEPS, seed),
        threads,
    )
    return Decoys(contest.probability[contest.candidates.details["decoy"]], sampled, peaks)
