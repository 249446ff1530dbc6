"""One pass of BPDA2d over a set of source peaks: propose, build, prune and sample."""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.candidates import (
    Candidates,
    Sources,
    build_candidates,
    fill_cross_products,
    join_candidates,
)
from pepnodes.bpda.lcms.leftovers import leftover_sources, sample_with_complements
from pepnodes.bpda.lcms.measured import Measured
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.proposals import PROPOSAL, propose_from_isotopes, propose_from_siblings
from pepnodes.bpda.lcms.scope import Scope
from pepnodes.bpda.lcms.siblings import pair_siblings
from pepnodes.bpda.posterior.problem import Problem, pose, share_peaks
from pepnodes.bpda.posterior.pruning import HOPELESS, distinct, worth_sampling
from pepnodes.bpda.posterior.sampler import Chain, divide_peaks, sample
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import in_parallel, side_by_side
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, join_records, spans
from pepnodes.progress import Progress, silent

_WITH_SIBLING = -12.0  # log odds from which a sibling can still lift a candidate
_BEYOND_SIBLINGS = 20.0  # log odds of an ion whose peaks no sibling can win
_TASKS = 64
_LEAST_PEAKS, _LEAST_LEFTOVERS, _SIBLINGS = 10_000, 200, 1_000  # in one task


class Posterior(NamedTuple):
    """Sampled candidates. `fits` divides the peaks among the ions that are more likely than not."""

    candidates: Candidates
    pairs: Records
    problem: Problem
    probability: Floats
    fits: Records


def own_sources(run: Measured) -> Sources:
    """The run's elution peaks, as sources."""
    return Sources(run.peaks, run.intensity, np.empty(0, np.int64), np.empty(0, np.int64))


def isotope_candidates(
    run: Measured,
    priors: Priors,
    scope: Scope,
    sources: Sources,
    rows: Ints,
    decoy: bool,
    threads: int,
    progress: Progress = silent,
) -> Candidates:
    """Candidates from the sources in `rows` that have a neighbouring isotope."""

    def build(span: tuple[int, int]) -> Candidates:
        proposals = propose_from_isotopes(run, priors, scope, sources.peaks, rows[span[0] : span[1]], decoy)
        return _pruned(build_candidates(run, priors, scope, sources, proposals, decoy, HOPELESS + 1))

    least = _LEAST_LEFTOVERS if len(sources.origin) else _LEAST_PEAKS
    tasks, stage = spans(len(rows), max(len(rows) // _TASKS, least)), "Decoys" if decoy else "Candidates"
    return join_candidates(in_parallel(build, tasks, threads, progress, stage), threads)


def sibling_proposals(
    run: Measured, priors: Priors, scope: Scope, known: Candidates, leads: Records, decoy: bool
) -> Records:
    """Proposals, not among the `known`, for the other charge states of the ions with the details `leads`."""
    keys = np.unique(propose_from_siblings(run, priors, scope, leads, decoy).view(np.int64))
    old = np.empty(len(known.details), PROPOSAL)
    old["source"], old["charge"], old["isotope"] = (
        known.details[name] for name in ("source_peak", "charge", "source_isotope")
    )
    proposals = keys[~np.isin(keys, old.view(np.int64), kind="sort")].view(PROPOSAL)
    return proposals[~np.isin(proposals["source"], known.taken_peaks(_BEYOND_SIBLINGS), kind="table")]


def sibling_candidates(
    run: Measured, priors: Priors, scope: Scope, proposals: Records, decoy: bool, threads: int
) -> list[Candidates]:
    """The candidates of `sibling_proposals`, in parts."""

    def build(span: tuple[int, int]) -> Candidates:
        return build_candidates(
            run, priors, scope, own_sources(run), proposals[span[0] : span[1]], decoy, _WITH_SIBLING
        )

    return in_parallel(build, spans(len(proposals), _SIBLINGS), threads)


def all_candidates(
    run: Measured, priors: Priors, scope: Scope, rows: Ints, threads: int, progress: Progress = silent
) -> Candidates:
    """The candidates of the peaks in `rows`, of what they leave over, and their siblings."""
    found = _pruned(
        isotope_candidates(run, priors, scope, own_sources(run), rows, False, threads, progress), threads
    )
    leftovers, proposals = side_by_side(
        lambda: leftover_sources(run, scope.averagine, found),
        lambda: sibling_proposals(run, priors, scope, found, found.details[found.ions["alone"] > -1], False),
        threads,
    )
    divided = isotope_candidates(
        run, priors, scope, leftovers, np.arange(len(leftovers.peaks)), False, threads
    )
    return join_candidates(
        [found, divided, *sibling_candidates(run, priors, scope, proposals, False, threads)], threads
    )


def infer(
    run: Measured,
    priors: Priors,
    averagine: AveragineTable,
    candidates: Candidates,
    chain: Chain,
    threads: int,
    progress: Progress = silent,
) -> Posterior:
    """Prune the candidates, sample the rest, and divide shared peaks."""
    pairs = pair_siblings(run, priors, candidates.ions, candidates.details)
    bonus = np.zeros(len(candidates.ions))
    lead = candidates.ions["alone"][pairs["stronger"]]
    np.maximum.at(bonus, pairs["weaker"], pairs["gain"] + np.minimum(lead, 0))
    np.maximum.at(
        bonus,
        pairs["stronger"],
        np.minimum(pairs["gain"], pairs["gain"] + candidates.ions["alone"][pairs["weaker"]]),
    )
    keep = _keep(candidates, bonus, threads)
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
    problem = pose(candidates.ions, candidates.links, sharing, cross, pairs)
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
