"""BPDA2d: Bayesian peptide detection in an LC-MS run.

Sun, Zhang, Braga-Neto and Dougherty, Bioinformatics 28 (2012) 564, doi:10.1093/bioinformatics/btr675. The
steps are numbered as in docs/methods/bpda2d.md, which has the model and where it departs from the paper.
"""

from dataclasses import replace

import numpy as np

from pepnodes.bpda.lcms.decoys import Decoys, sample_decoys
from pepnodes.bpda.lcms.inference import all_candidates, infer
from pepnodes.bpda.lcms.isotopes import ion_space
from pepnodes.bpda.lcms.learning import learn_priors, stitched_sample
from pepnodes.bpda.lcms.probabilities import pool_candidates
from pepnodes.bpda.lcms.run_peaks import find_run_peaks, peaks_near
from pepnodes.bpda.lcms.tabulating import to_features
from pepnodes.bpda.parameters import BPDA2dParameters
from pepnodes.bpda.posterior.sampler import Chain
from pepnodes.curation.counted_ions import counting_doubt
from pepnodes.curation.finishing import no_features, restore, with_background
from pepnodes.curation.q_values import capped_by_decoys, q_values
from pepnodes.curation.side_lobes import run_lobe_doubt
from pepnodes.features import Detection, Features
from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Ints
from pepnodes.progress import Progress, silent
from pepnodes.signal.blocks import Block, cut_out, time_blocks
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.noise.estimate import faint_ppm
from pepnodes.signal.preparation import Prepared, prepare
from pepnodes.signal.scans import Scans

_BLOCKS_AT_ONCE = 2  # one works while the other is between its parallel steps; more would only cost memory
_EDGE_MZ = 0.01  # by which a monoisotope may lie below the lowest centroid and still be in the scan range


def find_features(
    scans: Scans, parameters: BPDA2dParameters | None = None, *, threads: int = 1, progress: Progress = silent
) -> Detection:
    """Find the peptides in a series of centroided MS1 scans. The result does not depend on `threads`.

    A feature's quality is the probability that it is real. The meta columns are `peptide_group`,
    `neutral_mass` and `q_value`. Features come in order of m/z.
    """
    parameters = parameters or BPDA2dParameters()
    scans = reduced(scans, mobility=parameters.mobility, threads=threads, progress=progress)
    if not len(scans.mz):
        return Detection(no_features(scans, parameters, q_value=float), "nothing, for lack of peaks")
    # 1 and 2: clean the centroids, and measure their noise.
    prepared = prepare(scans, parameters, parameters.peak_width)
    scans, noise = prepared.scans, prepared.noise
    space = ion_space(parameters, prepared.patterns.label, scans.polarity, noise.limits.highest_mz)
    blocks = time_blocks(scans, noise.fwhm_scans)

    # 3: find the elution peaks of a short run, or of a sample of a long one. 4: learn the priors on them.
    sample, rows = stitched_sample(scans, noise, len(blocks) == 1, threads)
    learned = learn_priors(sample, space, rows, parameters.seed, threads, progress)
    chain = Chain(parameters.sweeps, parameters.seed)

    # 5 and 6, and 3 for a long run, block by block.
    def detect(block: Block, progress: Progress = silent) -> tuple[Features, Decoys]:
        """The peptides whose apex is in the block's own scans, doubtful ones too, and the decoys there."""
        part, part_noise = cut_out(scans, noise, block.first, block.end)
        run = sample if len(blocks) == 1 else find_run_peaks(part, part_noise, threads)
        own = block.own_first - block.first, block.own_end - block.first
        priors = learned.priors_for(run.crowding)
        candidates = all_candidates(run, priors, space, peaks_near(run, *own), threads, progress)
        posterior = infer(run, priors, space.averagine, candidates, chain, threads, progress)
        del candidates
        pooled = pool_candidates(run, priors, space.averagine, posterior)
        features = to_features(part, run, priors, space, posterior, pooled, own, parameters.min_probability)
        share = len(part.mz) / max(len(scans.mz), 1)
        decoys = sample_decoys(run, priors, space, posterior, own, share, parameters.seed, threads, progress)
        return features, decoys

    if len(blocks) == 1:
        found = [detect(blocks[0], progress)]
    else:
        found = in_parallel(detect, blocks, min(threads, _BLOCKS_AT_ONCE), progress, "Detecting")
    features = _final_list(found, prepared, parameters.min_probability)
    return Detection(features, _estimates(prepared, features))


def _final_list(found: list[tuple[Features, Decoys]], prepared: Prepared, min_probability: float) -> Features:
    """The features of all blocks, with the corrections that need the whole run, and their q-values."""
    features, doubt = restore(Features.concatenate([features for features, _ in found]), prepared)
    doubt += (1 - doubt) * run_lobe_doubt(features, prepared.noise.fwhm_seconds)
    doubt += (1 - doubt) * counting_doubt(features.quality, prepared.scans)
    rows = np.flatnonzero(features.mz >= prepared.noise.limits.lowest_mz - _EDGE_MZ)
    rows = rows[np.argsort(features.mz[rows], kind="stable")]
    probability = (features.quality * (1 - doubt))[rows]
    misread = (features.meta["misread"] + features.quality * doubt)[rows]

    decoys = np.concatenate([part.probability for _, part in found])
    weight = sum(part.peaks for _, part in found) / max(sum(part.sampled for _, part in found), 1)
    q_value = q_values(probability, misread, decoys, weight)
    quality = capped_by_decoys(probability, decoys, weight)
    reported = quality >= min_probability
    features = features.take(rows[reported])
    meta = {
        "peptide_group": _in_order_of_appearance(features.meta["peptide_group"]),
        "neutral_mass": features.meta["neutral_mass"],
        "q_value": q_value[reported],
    }
    meta |= {name: column for name, column in features.meta.items() if name not in (*meta, "misread")}
    return with_background(replace(features, quality=quality[reported], meta=meta), prepared)


def _in_order_of_appearance(group: Ints) -> Ints:
    _, first, number = np.unique(group, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[number]


def _estimates(prepared: Prepared, features: Features) -> str:
    """What was estimated, in words."""
    noise, q_value = prepared.noise, features.meta["q_value"][~features.is_background]
    rate = f"{q_value.max(initial=0):.1%}" if prepared.patterns.fit else "unknown, as the patterns do not fit"
    return (
        f"m/z scatter {noise.precision.scatter.steady**0.5:.1f} ppm on strong centroids and "
        f"{faint_ppm(noise):.1f} ppm on faint ones, detection limit {np.median(noise.limits.by_scan):,.5g}, "
        f"peak width {noise.fwhm_seconds:.1f} s{prepared.notes}, false discovery rate {rate}"
    )
