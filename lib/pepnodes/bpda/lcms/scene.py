"""Everything about one LC-MS run that candidates are built from."""

from typing import NamedTuple

from pepnodes.arrays import Floats, Records
from pepnodes.bpda.lcms.crowding import Crowding
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.chemistry.averagine import MASS_STEP, AveragineTable
from pepnodes.chemistry.masses import PROTON
from pepnodes.kernels import step
from pepnodes.signal.noise import Noise
from pepnodes.signal.peak_grid import PeakGrid
from pepnodes.signal.scatter import variance_factor

GATE = 4.0
"""How many standard deviations from its predicted m/z a peak can lie."""


class Scene(NamedTuple):
    """A run's elution peaks (see `signal.elution`) and what is known about the run."""

    peaks: Records
    intensity: Floats
    grid: PeakGrid
    noise: Noise
    crowding: Crowding
    priors: Priors
    averagine: AveragineTable
    polarity: int
    min_charge: int
    max_charge: int
    max_mass: float
    faint_mz_variance: float  # of a centroid at the detection limit, in ppm squared at the reference m/z


@step
def mass_of(scene: Scene, mz: float, charge: int) -> float:
    """The neutral mass; `charge` is a magnitude."""
    return (mz - scene.polarity * PROTON) * charge


@step
def averagine_row(scene: Scene, mass: float) -> int:
    """The row of the averagine table for this mass."""
    return min(max(int(mass / MASS_STEP + 0.5), 0), len(scene.averagine.abundance) - 1)


@step
def isotope_offset(scene: Scene, ion: Records, isotope: int) -> float:
    """How far an isotope of a candidate (a `linking.DETAIL`) lies above its monoisotopic mass, in Da."""
    table, row = scene.averagine, ion.pattern
    return (
        table.offset[row, isotope]
        + isotope * scene.priors.stretch
        - min(ion.sulphur, 2.0) * table.offset_sd[row, isotope]
    )


@step
def isotope_abundance(scene: Scene, ion: Records, isotope: int) -> float:
    """That isotope's share of the candidate's signal."""
    table, row = scene.averagine, ion.pattern
    return table.abundance[row, isotope] * max(1.0 + ion.sulphur * table.sulphur_gain[row, isotope], 0.3)


@step
def search_ppm(scene: Scene, source: Records) -> float:
    """How far from where `source` predicts it the faintest peak of the same ion can lie."""
    precision, scatter = scene.noise.precision, scene.priors.mz
    faint = scene.faint_mz_variance * variance_factor(precision, source.mz)
    return GATE * (1.2 * (faint + source.mz_variance) + scatter.constant) ** 0.5


@step
def decoy_ppm(scene: Scene, source: Records) -> float:
    """How far a decoy's other peaks lie from any that its source's ion could have."""
    precision = scene.noise.precision
    merge = precision.merge_ppm * (source.mz / precision.reference_mz) ** precision.merge_exponent
    shift = max(2.2 * search_ppm(scene, source), 1.3 * merge, 0.03e6 / source.mz)
    return shift if source.first % 2 else -shift
