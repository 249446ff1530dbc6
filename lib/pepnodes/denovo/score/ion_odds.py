"""The term that one ion adds to the score.

If an ion is seen with chance q, and a peak is R times likelier to be that ion than to be there by chance,
the log likelihood ratio is log(1 - q + q R) = s(logit q + log R) - s(logit q), with s(u) = log(1 + e^u).
With s(u) = max(0, u) instead, the same expression gives the published term: the curve's value for a matched
ion, and its no-match value otherwise. Both forms therefore share all kernels.
"""

from typing import NamedTuple

from pepnodes.denovo.score.model import CONTEXT, POSITIONS
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats

MIDDLE = POSITIONS.index("middle")
_FIRST_POSITION_COLUMN = CONTEXT.index(POSITIONS[0])
_HEAVY_FRAGMENT_DA = 2500.0  # few heavier ones are seen in training, so the trend stops here


class Fragment(NamedTuple):
    """One of the two pieces into which a bond breaks."""

    mass: float  # of its residues
    mass_share: float
    basic_share: float  # of the sites that hold protons: arginine, lysine, histidine, the N-terminus
    position: int  # the bond's class
    before_proline: bool
    after_proline: bool


@kernel
def soft_hinge(u: float, softness: float) -> float:
    """max(0, u) with its corner rounded by a parabola. A softness of 4 ln 2 is close to log(1 + e^u)."""
    if u >= softness:
        return u
    return 0.0 if u <= -softness else (u + softness) * (u + softness) * (0.25 / softness)


@kernel
def position_class(bond: int, bonds: int) -> int:
    """The index in `POSITIONS` of a bond, counted from 0."""
    from_end = bonds - 1 - bond
    return min(bond, MIDDLE) if bond <= from_end else 4 - min(from_end, MIDDLE)


@step
def log_odds(odds: Floats, ion: int, ion_charge: int, piece: Fragment, charges: tuple[int, int]) -> float:
    """logit q. The columns of `odds` are those of `CONTEXT`, and `charges` is as in `Tables`.

    A fragment takes charge in proportion to its mass and its basic sites. An ion is unlikely where that
    falls short of its own charge, and gives way to a higher charge where there is some to spare.
    """
    precursor_charge, fragment_charge = charges
    by_mass = fragment_charge * piece.mass_share - ion_charge
    by_sites = fragment_charge * piece.basic_share - ion_charge
    return (
        odds[ion, 0]
        + odds[ion, 1] * 0.001 * min(piece.mass, _HEAVY_FRAGMENT_DA)
        + odds[ion, 2] * max(-by_mass, 0.0)
        + odds[ion, 3] * max(by_mass, 0.0)
        + odds[ion, 4] * max(-by_sites, 0.0)
        + odds[ion, 5] * max(by_sites, 0.0)
        + odds[ion, 6] * piece.before_proline
        + odds[ion, 7] * piece.after_proline
        + (odds[ion, 8] + odds[ion, 9] * (piece.mass_share - 0.5)) * (precursor_charge == 2)
        + odds[ion, 10] * (precursor_charge >= 4)
        + odds[ion, _FIRST_POSITION_COLUMN + piece.position]
    )


@step
def is_visible(visible: Bools, mz: float) -> bool:
    """Whether a peak at this m/z could have been seen."""
    whole = int(mz + 0.5)
    return 0 <= whole < len(visible) and visible[whole]
