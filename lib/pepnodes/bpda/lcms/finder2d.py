"""BPDA2d: Bayesian peptide detection in an LC-MS run.

Sun, Zhang, Braga-Neto and Dougherty, Bioinformatics 28 (2012) 564, doi:10.1093/bioinformatics/btr675. The
model and where it departs from the paper are in docs/bpda2d.md.
"""

import numpy as np

from pepnodes.arrays import Floats
from pepnodes.bpda.lcms.calibration import recalibrate, sample_rows
from pepnodes.bpda.lcms.crowding import take_census
from pepnodes.bpda.lcms.decoys import capped_by_decoys, decoy_probabilities, q_values
from pepnodes.bpda.lcms.inference import all_candidates, infer
from pepnodes.bpda.lcms.measuring import to_features
from pepnodes.bpda.lcms.priors import starting_priors
from pepnodes.bpda.lcms.scene import Scene
from pepnodes.bpda.lcms.verdicts import judge
from pepnodes.bpda.parameters import BPDA2dParameters
from pepnodes.bpda.posterior.sampler import Chain
from pepnodes.chemistry.averagine import averagine_table
from pepnodes.features import Detection, Features
from pepnodes.kernels import side_by_side
from pepnodes.progress import Progress, silent
from pepnodes.signal.elution import find_elution_peaks
from pepnodes.signal.noise import estimate_noise
from pepnodes.signal.peak_grid import build_grid
from pepnodes.signal.scans import Scans

_CALIBRATION_ROUNDS = 3
_CALIBRATION_PEAKS = 130_000
_DECOY_PEAKS = 300_000
_HEAVIEST = 60_000.0  # Da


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
    scene = calibrated(survey(scans, parameters, threads, progress), parameters.seed, threads, progress)
    candidates = all_candidates(scene, np.arange(len(scene.peaks)), threads, progress)
    posterior = infer(scene, candidates, Chain(parameters.sweeps, parameters.seed), threads, progress)
    del candidates

    verdicts, mz = judge(scene, posterior), posterior.candidates.details["mz"]
    listed = np.flatnonzero((verdicts.probability >= 0) & (mz >= scene.noise.limits.lowest_mz - 0.01))
    listed = listed[np.argsort(mz[listed], kind="stable")]
    rows = sample_rows(scene, _DECOY_PEAKS)
    decoys = decoy_probabilities(scene, posterior, rows, parameters.seed, threads, progress)
    decoy_weight = len(scene.peaks) / max(len(rows), 1)
    q_value = q_values(verdicts.probability[listed], verdicts.misread[listed], decoys, decoy_weight)
    verdicts.probability[listed] = capped_by_decoys(verdicts.probability[listed], decoys, decoy_weight)
    reported = verdicts.probability[listed] >= parameters.min_probability
    features = to_features(scene, scans.rt_seconds, posterior, verdicts, listed[reported])
    return Detection(features.with_meta(q_value=q_value[reported]), _estimates(scene, q_value[reported]))


def _estimates(scene: Scene, q_value: Floats) -> str:
    noise = scene.noise
    return (
        f"m/z scatter {noise.precision.scatter.steady**0.5:.1f} ppm on strong centroids and "
        f"{scene.faint_mz_variance**0.5:.1f} ppm on faint ones, "
        f"detection limit {np.median(noise.limits.by_scan):,.5g}, "
        f"peak width {noise.fwhm_seconds:.1f} s, false discovery rate {q_value.max(initial=0):.1%}"
    )


def survey(scans: Scans, parameters: BPDA2dParameters, threads: int, progress: Progress) -> Scene:
    """Measure the run's noise, and find and index its elution peaks."""
    noise = estimate_noise(scans, parameters.mz_tolerance, parameters.peak_width)
    peaks, intensity = find_elution_peaks(scans, noise, threads, progress)
    crowding, grid = side_by_side(
        lambda: take_census(peaks, noise), lambda: build_grid(peaks, noise), threads
    )
    max_mass = min(noise.limits.highest_mz * parameters.max_charge, _HEAVIEST)
    return Scene(
        peaks=peaks,
        intensity=intensity,
        grid=grid,
        noise=noise,
        crowding=crowding,
        priors=starting_priors(crowding, parameters.max_charge),
        averagine=averagine_table(max_mass),
        polarity=scans.polarity,
        min_charge=parameters.min_charge,
        max_charge=parameters.max_charge,
        max_mass=max_mass,
        faint_mz_variance=sum(noise.precision.scatter),
    )


def calibrated(scene: Scene, seed: int, threads: int, progress: Progress) -> Scene:
    """The scene with priors learned from a sample of its own peaks."""
    rows = sample_rows(scene, _CALIBRATION_PEAKS)
    for done in range(_CALIBRATION_ROUNDS):
        posterior = infer(scene, all_candidates(scene, rows, threads), Chain(5, seed), threads)
        scene = scene._replace(priors=recalibrate(scene, rows, posterior))
        progress("Calibrating", done + 1, _CALIBRATION_ROUNDS)
    return scene
