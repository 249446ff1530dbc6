"""BPDA2d: Bayesian peptide detection in an LC-MS run.

Sun, Zhang, Braga-Neto and Dougherty, Bioinformatics 28 (2012) 564, doi:10.1093/bioinformatics/btr675. The
model and where it departs from the paper are in docs/methods/bpda2d.md.
"""

import numpy as np

from pepnodes.arrays import Floats
from pepnodes.bpda.lcms.calibration import learn_priors, sample_rows
from pepnodes.bpda.lcms.decoys import capped_by_decoys, decoy_probabilities, q_values
from pepnodes.bpda.lcms.inference import Posterior, all_candidates, infer
from pepnodes.bpda.lcms.measured import Measured, index_peaks
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.scope import Scope, scope_of
from pepnodes.bpda.lcms.tabulating import to_features
from pepnodes.bpda.lcms.verdicts import judge
from pepnodes.bpda.parameters import BPDA2dParameters
from pepnodes.bpda.posterior.sampler import Chain
from pepnodes.features import Detection, Features
from pepnodes.progress import Progress, silent
from pepnodes.signal.elution import find_elution_peaks
from pepnodes.signal.noise import Noise, estimate_noise
from pepnodes.signal.scans import Scans
from pepnodes.signal.scatter import variance_at_limit

_DECOY_PEAKS = 300_000  # the work allowed for decoys; see `sample_rows`
_EDGE_MZ = 0.01  # by which a monoisotope may lie below the lowest centroid and still be in the scan range


def find_features(
    scans: Scans, parameters: BPDA2dParameters | None = None, *, threads: int = 1, progress: Progress = silent
) -> Detection:
    """Find the peptides in a series of centroided MS1 scans. The result does not depend on `threads`.

    A feature's quality is the probability that it is real. The meta columns are `peptide_group`,
    `neutral_mass` and `q_value`. Features come in order of m/z.
    """
    parameters = parameters or BPDA2dParameters()
    if not len(scans.mz):
        return Detection(
            Features.empty(peptide_group=int, neutral_mass=float, q_value=float), "nothing, for lack of peaks"
        )
    noise = estimate_noise(scans, parameters.mz_tolerance, parameters.peak_width)
    run = index_peaks(find_elution_peaks(scans, noise, threads, progress), noise, threads)
    scope = scope_of(parameters, scans.polarity, noise.limits.highest_mz)
    priors = learn_priors(run, scope, parameters.seed, threads, progress)
    candidates = all_candidates(run, priors, scope, np.arange(len(run.peaks)), threads, progress)
    chain = Chain(parameters.sweeps, parameters.seed)
    posterior = infer(run, priors, scope.averagine, candidates, chain, threads, progress)
    del candidates
    features = _reported(run, priors, scope, scans.rt_seconds, posterior, parameters, threads, progress)
    return Detection(features, _estimates(noise, features.meta["q_value"]))


def _reported(
    run: Measured,
    priors: Priors,
    scope: Scope,
    rt_seconds: Floats,
    posterior: Posterior,
    parameters: BPDA2dParameters,
    threads: int,
    progress: Progress,
) -> Features:
    verdicts, mz = judge(run, priors, scope.averagine, posterior), posterior.candidates.details["mz"]
    listed = np.flatnonzero((verdicts.probability >= 0) & (mz >= run.noise.limits.lowest_mz - _EDGE_MZ))
    listed = listed[np.argsort(mz[listed], kind="stable")]
    rows = sample_rows(run, _DECOY_PEAKS)
    decoys = decoy_probabilities(run, priors, scope, posterior, rows, parameters.seed, threads, progress)
    decoy_weight = len(run.peaks) / max(len(rows), 1)
    q_value = q_values(verdicts.probability[listed], verdicts.misread[listed], decoys, decoy_weight)
    verdicts.probability[listed] = capped_by_decoys(verdicts.probability[listed], decoys, decoy_weight)
    reported = verdicts.probability[listed] >= parameters.min_probability
    features = to_features(run, priors, scope, rt_seconds, posterior, verdicts, listed[reported])
    return features.with_meta(q_value=q_value[reported])


def _estimates(noise: Noise, q_value: Floats) -> str:
    scatter = noise.precision.scatter
    return (
        f"m/z scatter {scatter.steady**0.5:.1f} ppm on strong centroids and "
        f"{variance_at_limit(scatter) ** 0.5:.1f} ppm on faint ones, "
        f"detection limit {np.median(noise.limits.by_scan):,.5g}, "
        f"peak width {noise.fwhm_seconds:.1f} s, false discovery rate {q_value.max(initial=0):.1%}"
    )
