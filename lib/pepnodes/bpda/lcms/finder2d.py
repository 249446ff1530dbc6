"""BPDA2d: Bayesian peptide detection in an LC-MS run.

Sun, Zhang, Braga-Neto and Dougherty, Bioinformatics 28 (2012) 564, doi:10.1093/bioinformatics/btr675. The
steps are numbered as in docs/methods/bpda2d.md, which has the model and where it departs from the paper.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pepnodes.bpda.lcms.decoys import sample_decoys
from pepnodes.bpda.lcms.inference import all_candidates, infer
from pepnodes.bpda.lcms.isotopes import ion_space
from pepnodes.bpda.lcms.learning import learn_priors, stitched_sample
from pepnodes.bpda.lcms.probabilities import LEAST_POSTERIOR
from pepnodes.bpda.lcms.run_peaks import find_run_peaks, peaks_near
from pepnodes.bpda.lcms.tabulating import to_ions
from pepnodes.bpda.parameters import BPDA2dParameters
from pepnodes.bpda.posterior.sampler import Chain
from pepnodes.curation.finishing import no_features, with_background
from pepnodes.curation.listing import FoundIons, final_list, stated_rate
from pepnodes.curation.quantity import COLUMNS
from pepnodes.features import Detection, Features
from pepnodes.kernels import in_long_tasks
from pepnodes.progress import Progress, silent
from pepnodes.signal.blocks import Block, cut_out, time_blocks
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.noise.estimate import faint_ppm
from pepnodes.signal.preparation import Prepared, prepare
from pepnodes.signal.scans import Scans

# The shares of a block's time at which each stage begins and ends.
_SHARES_OF_BLOCK = {"Candidates": (0.1, 0.5), "Sampling": (0.7, 0.9)}


def find_features(
    scans: Scans, parameters: BPDA2dParameters | None = None, *, threads: int = 1, progress: Progress = silent
) -> Detection:
    """Find the peptides in a series of centroided MS1 scans. The result does not depend on `threads`.

    A feature's quality is the probability that it is real. The meta columns include `peptide_group`,
    `neutral_mass`, `q_value` and `area`. Features come in order of m/z.
    """
    parameters = parameters or BPDA2dParameters()
    scans = reduced(scans, mobility=parameters.mobility, threads=threads, progress=progress)
    if not len(scans.mz):
        return Detection(
            no_features(scans, parameters, {"q_value": float}, COLUMNS), "nothing, for lack of peaks"
        )
    # 1 and 2: clean the centroids, and measure their noise.
    prepared = prepare(scans, parameters, parameters.peak_width, threads)
    ions = detect_ions(prepared, parameters, threads, progress)
    # 7: calibrate.
    features = final_list(ions, prepared, "BPDA2d", parameters.min_probability, threads)
    features = features.take(np.argsort(features.mz, kind="stable"))
    _, first, group = np.unique(features.meta["peptide_group"], return_index=True, return_inverse=True)
    leading = {name: features.meta[name] for name in ("peptide_group", "neutral_mass", "q_value")}
    meta = leading | dict(features.meta) | {"peptide_group": np.argsort(np.argsort(first))[group]}
    features = with_background(replace(features, meta=meta), prepared)
    return Detection(features, _estimates(prepared, features))


def detect_ions(
    prepared: Prepared, parameters: BPDA2dParameters, threads: int, progress: Progress = silent
) -> FoundIons:
    """The ions of the posterior, doubtful ones too, and the decoys, as `final_list` takes them."""
    scans, noise = prepared.scans, prepared.noise
    least = min(parameters.min_probability, LEAST_POSTERIOR)
    space = ion_space(parameters, prepared.patterns.label, scans.polarity, noise.limits.highest_mz)
    blocks = time_blocks(scans, noise.fwhm_scans)

    # 3: find the elution peaks of a short run, or of a sample of a long one. 4: learn the priors on them.
    sample, inner = stitched_sample(scans, noise, len(blocks) == 1, threads)
    learned = learn_priors(sample, space, inner, parameters.seed, threads, progress)
    chain = Chain(parameters.sweeps, parameters.seed)

    # 5 and 6, and 3 for a long run, block by block. Each block has threads of its own, so that none is idle
    # while the last blocks finish.
    at_once = min(threads, len(blocks))
    each = min(threads, math.ceil(2 * threads / at_once))

    def detect(block: Block, advance: Callable[[float], None]) -> FoundIons:
        """The peptides whose apex is in the block's own scans, doubtful ones too, and the decoys there."""

        def within(stage: str, done: int, total: int) -> None:
            begin, end = _SHARES_OF_BLOCK[stage]
            advance(begin + (end - begin) * done / total)

        part, part_noise = cut_out(scans, noise, block.first, block.end)
        run = sample if len(blocks) == 1 else find_run_peaks(part, part_noise, each)
        own = block.own_first - block.first, block.own_end - block.first
        priors = learned.priors_for(run.crowding)
        candidates = all_candidates(run, priors, space, peaks_near(run, *own), each, within)
        posterior = infer(run, priors, space.averagine, candidates, chain, each, within)
        del candidates
        ions = to_ions(part, run, priors, space, posterior, own, least)
        share = len(part.mz) / max(len(scans.mz), 1)
        joint, weight = sample_decoys(run, priors, space, posterior, own, share, parameters.seed, each)
        decoys = to_ions(part, run, priors, space, joint, own, least)
        decoys = decoys._replace(decoy_weight=weight * decoys.decoy_weight)
        return FoundIons.concatenate([ions, decoys.take(np.flatnonzero(decoys.decoy_weight))])

    return FoundIons.concatenate(in_long_tasks(detect, blocks, at_once, progress, "Detecting"))


def _estimates(prepared: Prepared, features: Features) -> str:
    """What was estimated, in words."""
    noise = prepared.noise
    return (
        f"m/z scatter {noise.precision.scatter.steady**0.5:.1f} ppm on strong centroids and "
        f"{faint_ppm(noise):.1f} ppm on faint ones, detection limit {np.median(noise.limits.by_scan):,.5g}, "
        f"peak width {noise.fwhm_seconds:.1f} s{prepared.notes}, {stated_rate(features, prepared)}"
    )
