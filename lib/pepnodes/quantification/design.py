"""The design of an experiment: what was measured in each run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pepnodes.numerics.arrays import Bools

_BLANK = re.compile(r"(?:blank|wash|empty|solvent|buffer)s?[\W_\d]*", re.IGNORECASE)


@dataclass(frozen=True)
class Design:
    """One entry for each run. A sample is one run, or else the runs of its fractions."""

    conditions: Sequence[str]  # empty for a run that the design leaves out
    replicates: Sequence[str]
    samples: Sequence[str]
    fractions: Sequence[int]
    is_given: bool = True
    has_channels: bool = False  # it names several labelled samples in one run

    @classmethod
    def of_runs(cls, names: Sequence[str]) -> Self:
        """Where none is given, each run is a sample and a condition of its own."""
        return cls(names, names, names, [1] * len(names), is_given=False)

    @property
    def is_left_out(self) -> Bools:
        return np.array([not condition for condition in self.conditions])

    @property
    def is_blank(self) -> Bools:
        """By its condition, or without a design by its name."""
        return np.array([bool(_BLANK.fullmatch(condition)) for condition in self.conditions])

    @property
    def has_fractions(self) -> bool:
        return len(set(self.samples)) < len(self.samples)

    def runs_of_samples(self) -> dict[str, list[int]]:
        """In the order of their first runs."""
        runs: dict[str, list[int]] = {}
        for run, sample in enumerate(self.samples):
            runs.setdefault(sample, []).append(run)
        return runs

    def sample_conditions(self) -> list[str]:
        """Empty for a blank, or a sample that the design leaves out. Without a design, all are alike."""
        firsts, is_blank = [runs[0] for runs in self.runs_of_samples().values()], self.is_blank
        return ["" if is_blank[run] else self.conditions[run] if self.is_given else "all" for run in firsts]
