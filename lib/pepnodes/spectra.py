"""Single spectra, as the readers return them and the simulator makes them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from pepnodes.numerics.arrays import Floats


@dataclass(frozen=True)
class Spectrum:
    """One MS1 spectrum, by rising m/z, with finite values only.

    A profile spectrum keeps its zero and negative intensities; centroids are all above zero.
    """

    mz: Floats  # float64
    intensity: Floats
    rt_seconds: float | None = None
    profile: bool = False
    polarity: int = 1  # +1 or -1
    native_id: str = ""
    index: int = 0  # among all spectra of its file, from 0
    spot: str = ""  # the position on a MALDI plate, where the file names one
    faims_volts: float | None = None
    scan_window: tuple[float, float] | None = None  # lowest and highest m/z acquired


class Activation(StrEnum):
    """How a precursor was fragmented."""

    ETD = "ETD"
    ETCID = "ETciD"  # ETD with supplemental resonant activation
    ETHCD = "EThcD"  # ETD with supplemental beam-type activation
    ECD = "ECD"
    HCD = "HCD"  # beam-type CID, on any instrument
    CID = "CID"
    UVPD = "UVPD"
    IRMPD = "IRMPD"
    OTHER = "other"
    UNKNOWN = "unknown"  # the file does not say, as is usual for MGF


ELECTRON_ACTIVATIONS = frozenset({Activation.ETD, Activation.ETCID, Activation.ETHCD, Activation.ECD})
"""The kinds that give c and z ions."""

COLLISION_ACTIVATIONS = frozenset({Activation.HCD, Activation.CID})
"""The kinds that give b and y ions. Converters often call HCD just CID."""


class Analyzer(StrEnum):
    """Where fragments were measured, as far as their tolerance depends on it."""

    ION_TRAP = "ion trap"
    HIGH_RESOLUTION = "high resolution"  # Orbitrap, FT-ICR or time of flight
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class FragmentSpectrum:
    """One centroided MS2 spectrum with at least one peak, by rising m/z, all finite and above zero."""

    mz: Floats  # float64
    intensity: Floats
    precursor_mz: float
    charges: tuple[int, ...] = ()  # all that the file allows; empty if it names none; negative for anions
    activation: Activation = Activation.UNKNOWN
    native_id: str = ""  # `index=N` for MGF, as OpenMS has it
    title: str = ""  # MGF's TITLE
    index: int = 0  # among all spectra of its file, from 0, skipped ones included
    rt_seconds: float | None = None
    sequence: str = ""  # MGF's SEQ, as written
    scans: str = ""  # MGF's SCANS, as written
    analyzer: Analyzer = Analyzer.UNKNOWN
    mobility: float | None = None  # of the precursor: 1/K0 in V s/cm2, or drift time in ms
    isolation: tuple[float, float] | None = None  # the lowest and highest m/z that were fragmented
    faims_volts: float | None = None


class Skipped(NamedTuple):
    """An MS2 spectrum that was left out."""

    spectrum_index: int
    native_id: str
    title: str
    scans: str
    reason: str  # as in `FragmentSpectra.skipped`


@dataclass(frozen=True)
class FragmentSpectra:
    """The usable MS2 spectra of a file, and how many others it has, by the reason for leaving them out.

    A reason is worded to follow a count, as in "3 with no peaks" or "40 HCD".
    """

    spectra: Sequence[FragmentSpectrum]
    skipped: Mapping[str, int] = field(default_factory=dict)
    listed: Sequence[Skipped] = ()  # the skipped ones of level 2, one by one
    reader_note: str = ""  # ends the description

    def __len__(self) -> int:
        return len(self.spectra)

    def __iter__(self) -> Iterator[FragmentSpectrum]:
        return iter(self.spectra)

    def without(self, reasons: Sequence[str]) -> "FragmentSpectra":
        """Skip each spectrum for which a reason is given, and count and list it. An empty reason keeps it."""
        pairs = list(zip(self.spectra, reasons, strict=True))
        gone = [Skipped(one.index, one.native_id, one.title, one.scans, why) for one, why in pairs if why]
        return FragmentSpectra(
            [one for one, why in pairs if not why],
            Counter(self.skipped) + Counter(filter(None, reasons)),
            sorted([*self.listed, *gone]),
            self.reader_note,
        )

    @property
    def description(self) -> str:
        """One line for a summary."""
        skipped = ", ".join(f"{count} {reason}" for reason, count in self.skipped.items())
        taken = f"{len(self)} MS2 {'spectrum' if len(self) == 1 else 'spectra'}"
        return (f"{taken}; skipped {skipped}" if skipped else taken) + self.reader_note
