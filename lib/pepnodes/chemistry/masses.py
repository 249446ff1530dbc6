"""Physical constants in daltons, and conversions between m/z and neutral mass."""

from typing import Any

PROTON = 1.007276466621
ELECTRON = 0.000548579909
CARBON_13_SHIFT = 1.003354835
ISOTOPE_SPACING = 1.0029  # between a peptide's first isotopes: mostly 13C, with some 15N
MEAN_ISOTOPE_SPACING = 1.0023  # over a whole pattern, such as a protein's, where 18O and 34S count too
NOMINAL_STEP = 1.0005  # between the clusters in which the masses of peptides and of chemical noise lie

ISOTOPES: dict[str, tuple[tuple[float, float], ...]] = {
    "C": ((12.0, 0.9893), (13.003354835, 0.0107)),
    "H": ((1.007825032, 0.999885), (2.014101778, 0.000115)),
    "N": ((14.003074004, 0.99636), (15.000108899, 0.00364)),
    "O": ((15.994914620, 0.99757), (16.999131757, 0.00038), (17.999159613, 0.00205)),
    "S": ((31.972071174, 0.9499), (32.971458910, 0.0075), (33.967867004, 0.0425), (35.967080710, 0.0001)),
}
"""Mass and natural abundance of each stable isotope, lightest first."""


def neutral_mass(mz: Any, charge: Any) -> Any:
    """Mass of a molecule that gained (or, for a negative charge, lost) protons. Takes scalars or arrays."""
    return mz * abs(charge) - charge * PROTON


def mz_of(mass: Any, charge: Any) -> Any:
    """The inverse of `neutral_mass`."""
    return (mass + charge * PROTON) / abs(charge)
