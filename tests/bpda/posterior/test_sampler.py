"""The sampler against the exact posterior, on problems small enough to enumerate."""

import functools
import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from pepnodes.bpda.posterior.model import FIT, ION, LINK, score, score_alone, workspace
from pepnodes.bpda.posterior.problem import SIBLING_PAIR, build_problem, share_peaks
from pepnodes.bpda.posterior.sampler import Chain, sample

IONS, PEAKS, PATTERN = 9, 15, (0.55, 0.3, 0.15)


def ambiguous_problem(seed, spread=1, crowded=False):
    """Ions on three neighbouring peaks each, with log odds on their own that scatter by `spread`.

    They form three sets of three rivals, tied together by siblings, or else lie anywhere in one crowd.
    """
    rng = np.random.default_rng(seed)
    area = rng.uniform(20, 60, PEAKS)
    ions, links = np.zeros(IONS, ION), np.zeros(3 * IONS, LINK)
    ions["first_link"], ions["end_link"] = 3 * np.arange(IONS), 3 * np.arange(IONS) + 3
    ions["identity"], ions["height"] = np.arange(IONS), 100.0
    first = rng.integers(0, 10, IONS) if crowded else 5 * (np.arange(IONS) % 3) + rng.integers(0, 3, IONS)
    links["peak"] = (first[:, None] + np.arange(3)).ravel()
    links["area"], links["mz_error"] = area[links["peak"]], rng.normal(0, 1, len(links))
    links["expected"] = links["projection"] = np.tile(PATTERN, IONS)
    links["energy"] = links["expected"] ** 2
    links["area_variance"], links["pattern_variance"], links["mz_variance"] = 0.1, 0.05, 1.0
    links["shape_variance"], links["background"], links["unrelated"] = 0.05, 0.05, 0.05
    score_alone(ions, links, workspace())
    ions["log_prior"] = rng.normal(0, spread, IONS) - ions["alone"]
    score_alone(ions, links, workspace())

    sharing = share_peaks(ions, links, PEAKS)
    cross = np.zeros(sharing.cross_size, np.float32)
    for one, other in itertools.product(links, links):
        if one["peak"] == other["peak"]:
            cross[one["cross_row"] + other["rank"]] = one["expected"] * other["expected"]
    pairs = np.array([(0, 4, 2.0), (0, 5, 1.0), (4, 5, 2.5), (1, 3, 1.5), (7, 8, 3.0)], SIBLING_PAIR)
    return build_problem(ions, links, sharing, cross, pairs), pairs


def exact_probabilities(problem, pairs, by_terms=False):
    """Sums over all states. The model's `score` runs as plain Python here, apart from the sampler's code.

    Each connected set is scored as a whole, or else by the terms of its ions, pairs and triples of rivals.
    """
    ions, links = problem.ions.view(np.recarray), problem.links.view(np.recarray)
    work = workspace()
    work = work._replace(slots=work.slots.view(np.recarray))
    on_peak = np.zeros((IONS, PEAKS))
    on_peak[np.repeat(np.arange(IONS), 3), links.peak] = 1
    rivals = on_peak @ on_peak.T > 0

    @functools.cache
    def whole(members):
        return score(ions, links, problem.cross, members, work, np.empty(0, FIT))

    @functools.cache
    def term(members):
        if not rivals[np.ix_(members, members)].all():
            return 0.0
        return (
            -np.inf if len(members) > 3 else whole(members) - sum(map(term, subsets(members, len(members))))
        )

    def subsets(members, below):
        return [part for size in range(1, below) for part in itertools.combinations(members, size)]

    states = np.array(list(itertools.product([0, 1], repeat=IONS)))
    log_weights = np.zeros(len(states))
    for index, state in enumerate(states):
        present = np.flatnonzero(state)
        count, labels = connected_components(rivals[np.ix_(present, present)])
        for members in (tuple(present[labels == label]) for label in range(count)):
            log_weights[index] += sum(map(term, subsets(members, 5))) if by_terms else whole(members)
        for ion in present:
            gains = [gain for stronger, weaker, gain in pairs.tolist() if weaker == ion and state[stronger]]
            log_weights[index] += max(gains, default=0)
    weights = np.exp(log_weights - log_weights.max())
    return weights @ states / weights.sum()


@pytest.mark.parametrize("seed", range(3))
def test_probabilities_agree_with_the_exact_posterior(seed):
    problem, pairs = ambiguous_problem(seed)
    exact = exact_probabilities(problem, pairs)
    independent = 1 / (1 + np.exp(-problem.ions["alone"]))
    assert np.abs(exact - independent).max() > 0.2  # so the ions do interact
    assert np.sum((exact > 0.1) & (exact < 0.9)) >= 3
    np.testing.assert_allclose(sample(problem, Chain(20_000, seed)), exact, atol=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_the_shortcuts_for_certain_ions_keep_the_exact_posterior(seed):
    problem, pairs = ambiguous_problem(seed, spread=20)
    exact = exact_probabilities(problem, pairs)
    assert np.sum((exact < 1e-4) | (exact > 1 - 1e-4)) >= 2
    np.testing.assert_allclose(sample(problem, Chain(20_000, seed)), exact, atol=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_a_crowd_is_sampled_by_the_terms_of_its_pairs_and_triples(seed):
    problem, pairs = ambiguous_problem(seed, crowded=True)
    assert np.diff(problem.rival_start).max() >= 4
    expected = exact_probabilities(problem, pairs, by_terms=True)
    np.testing.assert_allclose(sample(problem, Chain(20_000, seed)), expected, atol=0.015)


def test_the_seed_alone_decides_the_draws():
    problem, _ = ambiguous_problem(0)
    first = sample(problem, Chain(30, 1))
    np.testing.assert_array_equal(sample(problem, Chain(30, 1), threads=2), first)
    assert not np.array_equal(sample(problem, Chain(30, 2)), first)
