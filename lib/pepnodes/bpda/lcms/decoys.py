"""The false discovery rate, estimated without truth.

A decoy is built like any candidate, but with its other isotopes and its siblings at positions where no ion
has them. Decoys that the model believes measure how many features are mere coincidences of peaks. They
cannot measure real ions that got a wrong isotope or charge. The posterior estimates those instead.
"""

import numpy as np

from pepnodes.bpda.lcms.building import Seeds, explained_peaks
from pepnodes.bpda.lcms.inference import (
    Posterior,
    infer,
    isotope_candidates,
    sibling_candidates,
    sibling_proposals,
)
from pepnodes.bpda.lcms.isotopes import IonSpace
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.run_peaks import RunPeaks, sample_stretches
from pepnodes.bpda.posterior.candidates import join_candidates
from pepnodes.bpda.posterior.sampler import Chain

_SETTLED_LOG_ODDS = 100.0  # added to the ions that were found, so that no decoy displaces them
_SWEEPS = 5  # of the sampler; the fewest that have a burn-in
_WORK = 300_000  # allowed for a whole run, which bounds the time; see `sample_stretches`


def sample_decoys(
    run: RunPeaks,
    priors: Priors,
    space: IonSpace,
    posterior: Posterior,
    own: tuple[int, int],
    share_of_run: float,
    random_seed: int,
    threads: int,
) -> tuple[Posterior, float]:
    """Decoys from a sample of the peaks in the scans `own`, beside the ions that were found there.

    With their posterior comes the number of coincidences that one decoy stands for.
    """
    rows = sample_stretches(run, np.arange(*own), _WORK * share_of_run)
    weight = len(sample_stretches(run, np.arange(*own), np.inf)) / max(len(rows), 1)
    found, seeds = posterior.candidates.select(posterior.probability > 0.5), Seeds(run.peaks, run.intensity)
    in_rows = np.isin(found.details["seed_peak"], rows, kind="table")
    rows = rows[~np.isin(rows, explained_peaks(found, -np.inf), kind="table")]
    decoys = isotope_candidates(run, priors, space, seeds, rows, True, threads)
    proposals = sibling_proposals(run, priors, space, decoys, found.details[in_rows], True)
    decoys = join_candidates([decoys, *sibling_candidates(run, priors, space, proposals, True, threads)])
    # An ion from beside the sample still defends its peaks.
    contested = np.isin(found.links["peak"], decoys.links["peak"], kind="table")
    found = found.select(in_rows | (np.bincount(found.ion_of_link(), contested, len(in_rows)) > 0))
    found.ions["log_prior"] += _SETTLED_LOG_ODDS
    found.ions["alone"] += _SETTLED_LOG_ODDS
    candidates = join_candidates([found, decoys])
    return infer(run, priors, space.averagine, candidates, Chain(_SWEEPS, random_seed), threads), weight
