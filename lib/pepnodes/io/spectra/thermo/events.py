"""The scan events of a Thermo raw file, which give each scan its MS level, polarity and activation.

opentfraw takes all events of a kind to be of one size. They are not, so it loses its place in many files of
the Fusion family, and it looks for the activation outside the reaction. But an event states the length of
each of its lists, so that they can be walked. The walk must end exactly where the next part of the file
begins. The offsets follow the format notes of opentfraw and of the Finnigan project.
"""

import mmap
import struct
from pathlib import Path
from typing import Any, NamedTuple

from pepnodes.io.spectra.records import Window

_VERSION_AT = 36  # byte of the file
_SIZES = {57: (80, 32), 60: (80, 32), 62: (120, 32), 63: (128, 32), 64: (128, 32), 66: (136, 56)}
"""By the file's version, the bytes of an event's flags and of one reaction."""

_SCANS_AT = 8  # byte of the run header: the first and last scan number
_TIMES_AT = 72  # byte of the run header: the first and last time
_NARROW_ADDRESSES = "<7368xII"  # in the run header up to version 63: of the events, and of what follows them
_WIDE_ADDRESSES = "<7448xQQ"  # the same from version 64 on

_POLARITY = 4  # this and the next five are bytes of an event's flags
_PROFILE = 5
_LEVEL = 6
_NO_SOURCE_FRAGMENTATION = 8
_ANALYZER = 40
_SUPPLEMENTAL_ACTIVATION = 120
_LONGEST_LIST = 1000  # items; a multiplexed scan has a few dozen windows at most

_ANALYZERS = {0: "ITMS", 1: "TQMS", 2: "SQMS", 4: "FTMS", 7: "ASTMS"}
_METHODS = dict(
    enumerate(("cid", "irmpd", "ecd", "pqd", "etd", "hcd", "", "sa", "ptr", "netd", "ptr", "uvpd"))
)
"""By bits 1 to 8 of a reaction's flags. Real files bore out CID, ETD and HCD."""


class ScanEvent(NamedTuple):
    """How one scan was acquired."""

    level: int
    polarity: int
    profile: bool
    analyzer: str  # as in a filter string; empty if unknown
    source_energy: float  # of fragmentation in the source, in eV; 0 if that is off
    windows: tuple[Window, ...]
    isolated_mz: tuple[float, ...]  # of each reaction; a Q Exactive lists one for an MS1 scan too
    coefficients: tuple[float, ...]  # from frequency to m/z
    methods: str  # of activation, such as "etd hcd"


def scan_events(file: Path, scans: tuple[int, int], minutes: tuple[float, float]) -> list[ScanEvent]:
    """One for each scan, or `ValueError`. The first and last scan number and time identify the run header."""
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        try:
            return _Walk(data, _run_header(data, scans, minutes)).events(scans[1] - scans[0] + 1)
        except (struct.error, OverflowError):
            raise ValueError("its scan events run past its end") from None


def _run_header(data: mmap.mmap, scans: tuple[int, int], minutes: tuple[float, float]) -> int:
    """It follows the peaks, so it is sought from the end."""
    end = len(data)
    while (end := data.rfind(struct.pack("<dd", *minutes), _TIMES_AT, end)) >= 0:
        if struct.unpack_from("<II", data, end - _TIMES_AT + _SCANS_AT) == scans:
            return end - _TIMES_AT
    raise ValueError("its run header was not found")


class _Walk:
    def __init__(self, data: mmap.mmap, run_header: int) -> None:
        self.data = data
        (self.version,) = struct.unpack_from("<I", data, _VERSION_AT)
        if self.version not in _SIZES:
            raise ValueError(f"its format version, {self.version}, is unknown")
        addresses = _WIDE_ADDRESSES if self.version >= 64 else _NARROW_ADDRESSES
        self.position, self.end = struct.unpack_from(addresses, data, run_header)

    def events(self, count: int) -> list[ScanEvent]:
        self._take("I")  # their number, or 0
        events = [self._event() for _ in range(count)]
        if self.position != self.end:
            raise ValueError("its scan events are laid out in an unknown way")
        return events

    def _take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f"<{layout}", self.data, self.position)
        self.position += struct.calcsize(f"<{layout}")
        return values

    def _list(self, layout: str) -> list[tuple[Any, ...]]:
        (length,) = self._take("I")
        if length > _LONGEST_LIST:
            raise ValueError("its scan events are laid out in an unknown way")
        return [self._take(layout) for _ in range(length)]

    def _event(self) -> ScanEvent:
        flag_bytes, reaction_bytes = _SIZES[self.version]
        (flags,) = self._take(f"{flag_bytes}s")
        reactions = self._list(f"d16xI{reaction_bytes - 28}x")  # m/z, width, energy, flags
        windows = self._list("dd")
        coefficients = self._list("d")
        source_energies = self._list("d")
        self._list("16x")  # their m/z ranges
        if self.version >= 66:
            self._list("2x")  # a name
        if flags[_POLARITY] > 1:
            raise ValueError("a scan states no polarity")
        methods = [_METHODS.get(bits >> 1 & 0xFF, "") for _, bits in reactions]
        supplemental = flags[_SUPPLEMENTAL_ACTIVATION : _SUPPLEMENTAL_ACTIVATION + 1] == b"\x01"
        return ScanEvent(
            level=flags[_LEVEL],
            polarity=1 if flags[_POLARITY] else -1,
            profile=flags[_PROFILE] == 1,
            analyzer=_ANALYZERS.get(flags[_ANALYZER], ""),
            source_energy=0.0 if flags[_NO_SOURCE_FRAGMENTATION] else next(iter(source_energies), (0.0,))[0],
            windows=tuple(windows),
            isolated_mz=tuple(mz for mz, _ in reactions),
            coefficients=tuple(value for (value,) in coefficients),
            methods=" ".join(methods + ["sa"] * supplemental),
        )
