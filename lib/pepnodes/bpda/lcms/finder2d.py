"""BPDA2d: Bayesian peptide detection in an LC-MS run.

Sun, Zhang, Braga-Neto and Dougherty, Bioinformatics 28 (2012) 564, doi:10.1093/bioinformatics/btr675. The
steps are numbered as in docs/methods/bpda2d.md, which has the model and where it departs from the paper.
"""

from pepnodes.bpda.lcms.decoys import Decoys, sample_decoys
from pepnodes.bpda.lcms.inference import all_candidates, infer
from pepnodes.bpda.lcms.learning import Learned, learn_priors, stitched_sample
from pepnodes.bpda.lcms.listing import final_list, summary
from pepnodes.bpda.lcms.measured import Measured, measure, peaks_near
from pepnodes.bpda.lcms.scope import Scope, scope_of
from pepnodes.bpda.lcms.tabulating import to_features
from pepnodes.bpda.lcms.verdicts import judge
from pepnodes.bpda.parameters import BPDA2dParameters
from pepnodes.bpda.posterior.sampler import Chain
from pepnodes.curation.finishing import no_features
from pepnodes.features import Detection, Features
from pepnodes.kernels import in_parallel
from pepnodes.progress import Progress, silent
from pepnodes.signal.blocks import Block, cut_out, time_blocks
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.preparation import prepare
from pepnodes.signal.scans import Scans

_BLOCKS_AT_ONCE = 2  # one works while the other is between its parallel steps; more would only cost memory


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
    scope = scope_of(parameters, prepared.patterns.label, scans.polarity, noise.limits.highest_mz)
    blocks = time_blocks(scans, noise.fwhm_scans)

    # 3: find the elution peaks of a short run, or of a sample of a long one. 4: learn the priors on them.
    sample, rows = stitched_sample(scans, noise, len(blocks) == 1, threads)
    learned = learn_priors(sample, scope, rows, parameters.seed, threads, progress)

    # 5 and 6, and 3 for a long run, block by block.
    def detect(block: Block, progress: Progress = silent) -> tuple[Features, Decoys]:
        part, part_noise = cut_out(scans, noise, block.first, block.end)
        run = sample if len(blocks) == 1 else measure(part, part_noise, threads)
        own, share = (
            (block.own_first - block.first, block.own_end - block.first),
            len(part.mz) / max(len(scans.mz), 1),
        )
        return _detect(part, run, learned, scope, own, share, parameters, threads, progress)

    if len(blocks) == 1:
        found = [detect(blocks[0], progress)]
    else:
        found = in_parallel(detect, blocks, min(threads, _BLOCKS_AT_ONCE), progress, "Detecting")
    features = final_list(found, prepared, parameters.min_probability)
    return Detection(features, summary(prepared, features))


def _detect(
    scans: Scans,
    run: Measured,
    learned: Learned,
    scope: Scope,
    own: tuple[int, int],
    share_of_run: float,
    parameters: BPDA2dParameters,
    threads: int,
    progress: Progress,
) -> tuple[Features, Decoys]:
    """The peptides whose apex is in the scans `own`, doubtful ones too, and the decoys there."""
    priors = learned.priors_for(run.crowding)
    candidates = all_candidates(run, priors, scope, peaks_near(run, *own), threads, progress)
    chain = Chain(parameters.sweeps, parameters.seed)
    posterior = infer(run, priors, scope.averagine, candidates, chain, threads, progress)
    del candidates
    verdicts = judge(run, priors, scope.averagine, posterior)
    features = to_features(scans, run, priors, scope, posterior, verdicts, own, parameters.min_probability)
    return features, sample_decoys(
        run, priors, scope, posterior, own, share_of_run, parameters.seed, threads, progress
    )
