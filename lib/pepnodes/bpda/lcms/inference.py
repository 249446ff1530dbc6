"""One pass of BPDA2d over a set of seed peaks: propose, build, prune and sample."""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.building import Seeds, build_candidates, explained_peaks, fill_cross_products
from pepnodes.bpda.lcms.isotopes import IonSpace
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.proposals import PROPOSAL, propose_from_isotopes, propose_from_siblings
from pepnodes.bpda.lcms.remainders import remainder_seeds, sample_with_complements
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.bpda.lcms.screening import estimate_log_odds
from pepnodes.bpda.lcms.siblings import pair_siblings
from pepnodes.bpda.posterior.candidates import Candidates, join_candidates
from pepnodes.bpda.posterior.problem import Problem, build_problem, share_peaks
from pepnodes.bpda.posterior.pruning import distinct, limit_rivals, sibling_bonus, worth_sampling
from pepnodes.bpda.posterior.sampler import Chain, divide_peaks, sample
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import in_parallel, side_by_side
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, join_records, spans
from pepnodes.progress import Progress, silent

# A candidate below either of these is left out, unless a sibling brings it back. Without the first, and with
# the second at -3.5, the whole Velos run has under 1% more features, and no more identified ones.
_LEAST_ESTIMATE = -1.0  # of `estimate_log_odds`
_FLOOR_LOG_ODDS = -2.5  # once it is built
# These were chosen by judgement during development.
_LEAD_LOG_ODDS = -1  # from this on, a candidate's other charge states are looked for
_SIBLING_FLOOR_LOG_ODDS = -12.0  # from this on, a sibling can still lift a candidate
_SAFE_LOG_ODDS = 20.0  # of an ion whose peaks no sibling can win
# How the work is cut into tasks for threads. Each task is pruned on its own.
_TASKS = 64
_LEAST_PEAKS_PER_TASK = 10_000
_LEAST_REMAINDERS_PER_TASK = 200
_SIBLINGS_PER_TASK = 3_000


class Posterior(NamedTuple):
    """Sampled candidates. `fits` divides the peaks among the ions that are more likely than not."""

    candidates: Candidates
    pairs: Records
    problem: Problem
    probability: Floats
    fits: Records


def isotope_candidates(
    run: RunPeaks,
    priors: Priors,
    space: IonSpace,
    seeds: Seeds,
    rows: Ints,
    decoy: bool,
    threads: int,
    progress: Progress = silent,
) -> Candidates:
    """Candidates from the seeds in `rows` that have a neighbouring isotope."""

    def build(span: tuple[int, int]) -> Candidates:
        proposals = propose_from_isotopes(run, priors, space, seeds.peaks, rows[span[0] : span[1]], decoy)
        estimates = estimate_log_odds(run, priors, space, seeds, proposals, decoy)
        proposals, estimates = (one.compress(estimates > _LEAST_ESTIMATE) for one in (proposals, estimates))
        return _pruned(
            build_candidates(run, priors, space, seeds, proposals, estimates, decoy, _FLOOR_LOG_ODDS)
        )

    least = _LEAST_REMAINDERS_PER_TASK if len(seeds.origin) else _LEAST_PEAKS_PER_TASK
    tasks = spans(len(rows), max(len(rows) // _TASKS, least))
    return join_candidates(in_parallel(build, tasks, threads, progress, "Candidates"), threads)


def sibling_proposals(
    run: RunPeaks, priors: Priors, space: IonSpace, known: Candidates, leads: Records, decoy: bool
) -> Records:
    """Proposals, not among the `known`, for the other charge states of the ions with the details `leads`."""
    keys = np.unique(propose_from_siblings(run, priors, space, leads, decoy).view(np.int64))
    old = np.empty(len(known.details), PROPOSAL)
    old["seed"], old["isotope"] = known.details["seed_peak"], known.details["seed_isotope"]
    old["charge"] = known.details["charge"]
    proposals = keys[~np.isin(keys, old.view(np.int64), kind="sort")].view(PROPOSAL)
    return proposals[~np.isin(proposals["seed"], explained_peaks(known, _SAFE_LOG_ODDS), kind="table")]


def sibling_candidates(
    run: RunPeaks, priors: Priors, space: IonSpace, proposals: Records, decoy: bool, threads: int
) -> list[Candidates]:
    """The candidates of `sibling_proposals`, in parts."""

    def build(span: tuple[int, int]) -> Candidates:
        part, seeds = proposals[span[0] : span[1]], Seeds(run.peaks, run.intensity)
        unknown = np.full(len(part), np.inf)
        return build_candidates(run, priors, space, seeds, part, unknown, decoy, _SIBLING_FLOOR_LOG_ODDS)

    return in_parallel(build, spans(len(proposals), _SIBLINGS_PER_TASK), threads)


def all_candidates(
    run: RunPeaks, priors: Priors, space: IonSpace, rows: Ints, threads: int, progress: Progress = silent
) -> Candidates:
    """The candidates of the peaks in `rows`, of the remainders that those leave, and their siblings."""
    seeds = Seeds(run.peaks, run.intensity)
    found = _pruned(isotope_candidates(run, priors, space, seeds, rows, False, threads, progress), threads)
    leads = found.details[found.ions["alone"] > _LEAD_LOG_ODDS]
    rest, proposals = side_by_side(
        lambda: remainder_seeds(run, space.averagine, found),
        lambda: sibling_proposals(run, priors, space, found, leads, False),
        threads,
    )
    divided = isotope_candidates(run, priors, space, rest, np.arange(len(rest.peaks)), False, threads)
    siblings = sibling_candidates(run, priors, space, proposals, False, threads)
    return join_candidates([found, divided, *siblings], threads)


def infer(
    run: RunPeaks,
    priors: Priors,
    averagine: AveragineTable,
    candidates: Candidates,
    chain: Chain,
    threads: int,
    progress: Progress = silent,
) -> Posterior:
    """Prune the candidates, sample the rest, and divide shared peaks."""
    pairs = pair_siblings(run, priors, candidates.ions, candidates.details)
    bonus = sibling_bonus(candidates.ions, pairs)
    keep = _keep(candidates, bonus, threads)
    limit_rivals(
        candidates.ions, candidates.links, np.argsort(-candidates.ions["alone"] - bonus, kind="stable"), keep
    )
    candidates, new_index = candidates.select(keep), np.cumsum(keep) - 1
    pairs = pairs[keep[pairs["stronger"]] & keep[pairs["weaker"]]]
    pairs["stronger"], pairs["weaker"] = new_index[pairs["stronger"]], new_index[pairs["weaker"]]

    sharing = share_peaks(candidates.ions, candidates.links, len(run.peaks))
    cross = np.empty(sharing.cross_size, np.float32)
    in_parallel(
        lambda span: fill_cross_products(run, averagine, candidates, sharing, *span, cross),
        spans(len(candidates.links), 20_000),
        threads,
    )
    problem = build_problem(candidates.ions, candidates.links, sharing, cross, pairs)
    sample_with_complements(problem, candidates.details)
    probability = sample(problem, chain, threads, progress)
    fits = join_records([candidates.fits])
    divide_peaks(problem, probability > 0.5, fits)
    return Posterior(candidates, pairs, problem, probability, fits)


def _keep(candidates: Candidates, bonus: Floats, threads: int) -> Bools:
    ions, details, links, fits, _ = candidates
    hopeful, own = side_by_side(
        lambda: worth_sampling(ions, links, fits, bonus),
        lambda: distinct(ions, details, links, fits),
        threads,
    )
    return hopeful & own


def _pruned(candidates: Candidates, threads: int = 1) -> Candidates:
    return candidates.select(_keep(candidates, np.zeros(len(candidates.ions)), threads))
