"""Parameters of the database search."""

from dataclasses import dataclass

from pepnodes.denovo.parameters import check_fragment_tolerance, fragment_unit
from pepnodes.parameters import Parameters, parameter


@dataclass(frozen=True, kw_only=True)
class SearchParameters(Parameters):
    """The tolerances are estimated unless they are given."""

    fdr: float = parameter(
        0.01, "Highest share of false spectra, of false ions and of false proteins.", minimum=0.0, maximum=1.0
    )
    enzyme: str = parameter("Trypsin", "An OpenMS enzyme (Trypsin, Trypsin/P, Lys-C, Asp-N ...).")
    missed_cleavages: int = parameter(2, "Most sites in a peptide that were not cut.", minimum=0, maximum=5)
    fixed_modifications: tuple[str, ...] = parameter(
        ("Carbamidomethyl (C)",),
        "Unimod modifications that every such site carries, by their OpenMS names. TMT and TMTpro are found "
        "without being named.",
    )
    variable_modifications: tuple[str, ...] = parameter(
        ("Oxidation (M)",), "Unimod modifications that a site may carry, such as 'Phospho (STY)'."
    )
    precursor_mass_tolerance: float = parameter(
        0.0, "Largest error of a precursor's m/z; 0 estimates it.", minimum=0.0, maximum=1000.0, unit="ppm"
    )
    fragment_mass_tolerance: float = parameter(
        0.0, "Largest error of a fragment's m/z; 0 estimates it.", minimum=0.0, maximum=100.0
    )
    fragment_mass_unit: str = fragment_unit()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fragment_mass_tolerance:
            check_fragment_tolerance(self.fragment_mass_tolerance, self.fragment_mass_unit)
