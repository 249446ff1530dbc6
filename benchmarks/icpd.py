"""ICPD's accuracy with each form of its score, and the claims of its paper.

    python -m benchmarks.icpd [defaults] [claims]

The claims are tested on the paper's own candidate list.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from benchmarks.datasets import (
    IDENTIFIED,
    RT_TOLERANCE_SECONDS,
    SIMULATED,
    identifications_of,
    scans_of,
    truth_of,
)
from benchmarks.processes import run_parts
from pepnodes.evaluation.identification_matching import match_identifications
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.truth.scores import by_abundance, score_truth
from pepnodes.features import Features
from pepnodes.icpd.parameters import ICPDParameters
from pepnodes.icpd.picker import pick_features

SCORES = {
    "p fitted": {"noise_exponent": 0},
    "p = 1": {"noise_exponent": 1},
    "p = 2": {"noise_exponent": 2},
    "p = 3": {"noise_exponent": 3},
    "p = 3, single scan": {"noise_exponent": 3, "single_scan": True},
}


def pick(name: str, **parameters: object) -> Features:
    return pick_features(scans_of(name), ICPDParameters(**parameters)).features


def defaults() -> None:
    """The default report, with each form of the paper's score in its quality."""
    print("| Score | orbitrap: recall / precision / F1 | tof | Identified ions | Shadows | Features |")
    for label, parameters in SCORES.items():
        cells = []
        for name, tolerance_ppm in SIMULATED.items():
            features, truth = pick(name, **parameters), truth_of(name)
            scores = score_truth(
                features, truth, match_truth(features, truth, tolerance_ppm, RT_TOLERANCE_SECONDS)
            )
            cells.append(f"{scores.recall:.3f} / {scores.precision:.3f} / {scores.f1:.3f}")
        counts = np.zeros(4, int)
        for name in IDENTIFIED:
            features = pick(name, **parameters)
            match = match_identifications(features, identifications_of(name))
            counts += [match.matched.sum(), len(match.row), match.shadowed.sum(), len(features)]
        print("|", " | ".join([label, *cells, "{} of {} | {} | {:,}".format(*counts)]), "|")


def average_precisions(name: str, candidates: Features, merit: np.ndarray) -> list[float]:
    """The area under the precision-recall curve of each quarter of the true ions, weakest first.

    Candidates on ions of the other quarters count neither way, and an ion with no candidate is never found.
    """
    ranked = replace(candidates, quality=rankdata(merit, "ordinal") / len(merit))
    truth = truth_of(name)
    match = match_truth(ranked, truth, SIMULATED[name], RT_TOLERANCE_SECONDS)
    order, areas = np.argsort(-ranked.quality), []
    for quarter in np.array_split(by_abundance(truth), 4):
        wanted = (match.right & np.isin(match.ion, quarter))[order]
        hits, false = np.cumsum(wanted), np.cumsum(match.false[order])
        areas.append(float(np.sum(hits[wanted] / (hits + false)[wanted]) / len(quarter)))
    return areas


def claims() -> None:
    """Rankings of the candidate list, and the default report for comparison."""
    print("| Ranking |", " | ".join(f"{name}: weakest to strongest quarter" for name in SIMULATED), "|")
    rows: dict[str, list[str]] = {}
    for name in SIMULATED:
        lists = {
            label: pick(name, report="candidates", min_score=0, **given) for label, given in SCORES.items()
        }
        rankings = {label: (one, -one.meta["icpd_score"]) for label, one in lists.items()}
        resolved = pick(name, min_score=0)
        fitted = pick_features(scans_of(name), ICPDParameters(noise_exponent=0)).estimates
        rankings["volume"] = lists["p = 3"], lists["p = 3"].meta["volume"]
        rankings["default report"] = resolved, resolved.quality
        for label, ranking in rankings.items():
            rows.setdefault(label, []).append(
                " / ".join(f"{area:.3f}" for area in average_precisions(name, *ranking))
            )
        print(f"{name}: {len(lists['p = 3']):,} candidates; {fitted}", file=sys.stderr)
    for label, cells in rows.items():
        print("|", " | ".join([label, *cells]), "|")


def main(arguments: Sequence[str] | None = None) -> None:
    run_parts(__doc__, (defaults, claims), arguments)


if __name__ == "__main__":
    main()
