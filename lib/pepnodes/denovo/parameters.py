"""Parameters of de novo sequencing, of training its score, and of evaluating it."""

from dataclasses import dataclass, replace
from typing import Self

from pepnodes.errors import ParameterError
from pepnodes.parameters import Parameters, parameter

FORMS = ("extended", "published")
SHIPPED = ("ETD", "EThcD", "HCD", "CID")
"""The activations for which a model comes with the package."""

_WIDEST_FRAGMENT_TOLERANCE_DA = 1.5  # several residues differ by only 1 or 2 Da
_NARROWEST_FRAGMENT_TOLERANCE = {"Da": 0.0005, "ppm": 1.0}  # less is surely meant in the other unit


def fragment_unit() -> str:
    return parameter(
        "Da",
        "Unit of fragment_mass_tolerance: Da for ion traps, ppm otherwise. With a tolerance of 0, ppm says "
        "that the fragments are of high resolution.",
        choices=("Da", "ppm"),
    )


def check_fragment_tolerance(value: float, unit: str) -> None:
    """Refuse a tolerance that only makes sense in the other unit."""
    if unit == "Da" and value > _WIDEST_FRAGMENT_TOLERANCE_DA:
        raise ParameterError(
            f"A fragment_mass_tolerance of {value:g} Da cannot tell residues apart. "
            f"Set fragment_mass_unit to ppm, or give at most {_WIDEST_FRAGMENT_TOLERANCE_DA} Da."
        )
    if value < _NARROWEST_FRAGMENT_TOLERANCE[unit]:
        raise ParameterError(
            f"A fragment_mass_tolerance of {value:g} {unit} would match nothing. "
            f"Check fragment_mass_unit, or give at least {_NARROWEST_FRAGMENT_TOLERANCE[unit]:g} {unit}."
        )


@dataclass(frozen=True, kw_only=True)
class SearchSpace(Parameters):
    """Which sequences a search considers. The trainer searches too, to calibrate and validate its model."""

    precursor_mass_tolerance: float = parameter(
        20.0, "Largest error of the precursor's mass.", minimum=0.1, maximum=5000.0, unit="ppm"
    )
    enzyme: str = parameter(
        "Trypsin",
        "An OpenMS enzyme (Trypsin, Lys-C, Lys-N, Asp-N, Chymotrypsin ...), or none. Sequences that fit it "
        "are preferred; others are still found.",
    )
    fixed_modifications: tuple[str, ...] = parameter(
        ("Carbamidomethyl (C)",), "Unimod modifications that every such site carries, by their OpenMS names."
    )
    variable_modifications: tuple[str, ...] = parameter(
        ("Oxidation (M)",), "Unimod modifications that a site may carry, such as 'Phospho (S)'."
    )
    rare_modifications: tuple[str, ...] = parameter(
        (
            "Acetyl (N-term)",
            "Carbamyl (N-term)",
            "Gln->pyro-Glu (N-term Q)",
            "Ammonia-loss (N-term C)",
        ),
        "Modifications that few peptides of any sample carry. They need more evidence than variable ones. "
        "The published score does not try them, nor are they tried where a fixed one takes the site.",
    )
    max_isotope_error: int = parameter(
        -1,
        "How many isotopes above the monoisotopic peak the precursor may have been picked. Unless this is "
        "0, one below is tried too. -1 = 3 with the extended score, and 1 with the published one.",
        minimum=-1,
        maximum=3,
    )
    beam_width: int = parameter(
        150,
        "How widely the search looks. More is slower and misses less.",
        minimum=50,
        maximum=20000,
        advanced=True,
    )

    @property
    def effort(self) -> float:
        """The beam's width against the default."""
        return self.beam_width / SearchSpace.beam_width

    def as_searched(self, *, rare_cases: bool) -> Self:
        """With nothing left to choose. Only a score with a second stage can judge the `rare_cases`."""
        most = self.max_isotope_error if self.max_isotope_error >= 0 else 3 if rare_cases else 1
        return replace(self, max_isotope_error=most, rare_modifications=self.rare_modifications * rare_cases)


@dataclass(frozen=True, kw_only=True)
class DeNovoParameters(SearchSpace):
    """The parameters of sequencing and of rescoring."""

    fragment_mass_tolerance: float = parameter(
        0.0,
        "Largest error of a fragment's m/z, in fragment_mass_unit. 0 = from the analyzer or the peaks (0.5 "
        "Da for an ion trap, else 20 ppm or more), or as a given model was trained.",
        minimum=0.0,
        maximum=1000.0,
    )
    fragment_mass_unit: str = fragment_unit()
    number_of_hits: int = parameter(5, "Sequences to report for each spectrum.", minimum=1, maximum=1000)
    score: str = parameter(
        "extended",
        "The form of the score: as published by Liu et al. (2010), or extended by charge, hydrogen transfer, "
        "proline, mass error, isotopes and a second stage.",
        choices=FORMS,
    )
    activation: str = parameter(
        "model",
        "model = take the scans for which there is a model, and tell their activation from the file and the "
        "peaks. all = take every MS2 scan. ETD, EThcD, HCD or CID = read every scan as that.",
        choices=("model", "all", *SHIPPED),
    )
    max_co_isolated: int = parameter(
        2,
        "With features: how many further ions of a scan's isolation window are sequenced.",
        minimum=0,
        maximum=5,
    )
    pair_scans: bool = parameter(
        True, "Sequence an ETD scan and an HCD or CID scan of one precursor together.", advanced=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fragment_mass_tolerance:
            check_fragment_tolerance(self.fragment_mass_tolerance, self.fragment_mass_unit)


@dataclass(frozen=True, kw_only=True)
class TrainingParameters(SearchSpace):
    """The parameters of learning a model from identified spectra."""

    fragment_mass_tolerance: float = parameter(
        0.0,
        "Largest error of a fragment's m/z, in fragment_mass_unit. 0 = from the analyzer or the peaks.",
        minimum=0.0,
        maximum=1000.0,
    )
    fragment_mass_unit: str = fragment_unit()
    activation: str = parameter(
        "auto",
        "Which scans to learn from. ETD includes ETciD, EThcD and ECD. auto = the commonest kind among the "
        "identified scans, as far as their ions bear the file out.",
        choices=("auto", "ETD", "HCD", "CID", "UVPD", "IRMPD", "other"),
    )
    folds: int = parameter(
        5,
        "Folds of the cross-validation, split by peptide. As many as there are peptides, or more, leaves one "
        "out at a time. 0 = no cross-validation.",
        minimum=0,
        maximum=1000,
    )
    start: str = parameter(
        "shipped",
        "What the model leans on where the spectra say little: the shipped model of their activation, or "
        "general priors alone.",
        choices=("shipped", "priors"),
        advanced=True,
    )
    max_spectra: int = parameter(
        2000,
        "Most spectra to learn from. Of more, an even sample is taken, of as many peptides as possible.",
        minimum=10,
        advanced=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fragment_mass_tolerance:
            check_fragment_tolerance(self.fragment_mass_tolerance, self.fragment_mass_unit)
        if self.folds == 1:
            raise ParameterError("Parameter 'folds' must be 0 or at least 2, not 1.")


@dataclass(frozen=True, kw_only=True)
class DeNovoEvaluationParameters(Parameters):
    """The parameters of comparing sequences with known ones."""

    prefix_mass_tolerance: float = parameter(
        0.6,
        "How far from its true place, as mass from the N-terminus, a right residue may start.",
        minimum=0.001,
        maximum=20.0,
        unit="Da",
    )
    number_of_hits: int = parameter(
        0, "Hits of each spectrum among which the true peptide is looked for. 0 = all.", minimum=0
    )
