"""The table of candidate ions that both finders fill, and the limits within which they fill it."""

from typing import NamedTuple, Self

import numpy as np

from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, expand_ranges, join_records, pointers

MAX_MASS_DA = 60_000.0  # the tall isotopes of a heavier molecule lie beyond the 63 that an ion can link
BATCH_IONS = 4_000  # candidates that one call of a kernel builds; this only bounds memory
# These were chosen by judgement during development.
GATE_SDS = 4.0  # how many standard deviations from its predicted m/z an isotope's peak can lie
FAINTEST_LEVEL = 0.3  # an isotope that is predicted below this level is not looked for
PEPTIDE_LIKE = 0.8  # the prior share of ions whose mass defect is a peptide's


class Candidates(NamedTuple):
    """`ions` and `details` have a row per candidate, `links` and `fits` a row per link (see `model`)."""

    ions: Records
    details: Records  # each finder's own `DETAIL`
    links: Records
    fits: Records  # of each ion alone
    profiles: Floats = np.empty(0, np.float32)  # of elution; a single spectrum has none

    def ion_of_link(self) -> Ints:
        """The candidate that each link belongs to."""
        return np.repeat(np.arange(len(self.ions)), self.ions["end_link"] - self.ions["first_link"])

    def select(self, keep: Bools) -> Self:
        """The candidates where `keep` is true."""
        ions, details = self.ions.compress(keep), self.details.compress(keep)
        start, rows = expand_ranges(ions["first_link"], ions["end_link"])
        ions["first_link"], ions["end_link"] = start[:-1], start[1:]
        return type(self)(ions, details, self.links.take(rows), self.fits.take(rows), self.profiles)


def join_candidates(parts: list[Candidates], threads: int = 1) -> Candidates:
    """One table of all the parts."""
    columns = [list(column) for column in zip(*parts, strict=True)]
    ions, details, links, fits, profiles = in_parallel(join_records, columns, threads)
    part_of_ion = np.repeat(np.arange(len(parts)), [len(part.ions) for part in parts])
    link_offset = pointers(np.array([len(part.links) for part in parts]))[part_of_ion]
    ions["first_link"] += link_offset
    ions["end_link"] += link_offset
    if len(profiles):
        details["profile"] += pointers(np.array([len(part.profiles) for part in parts]))[part_of_ion]
    return Candidates(ions, details, links, fits, profiles)
