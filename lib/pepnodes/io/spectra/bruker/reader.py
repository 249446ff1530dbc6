"""Streaming a timsTOF run: a record for each MS1 frame, or for each precursor of data-dependent PASEF."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pepnodes.errors import IncompatibleInputError, PepnodesError
from pepnodes.io.spectra.bruker.calibration import Row, inverse_k0_of, mz_of, unchecked_model
from pepnodes.io.spectra.bruker.folder import Folder, opened_folder
from pepnodes.io.spectra.bruker.frames import FramePeaks, frame_peaks, packed_frame
from pepnodes.io.spectra.records import INVERSE_K0, Peaks, Record
from pepnodes.io.text.sources import MSCONVERT, FilePath, incomplete
from pepnodes.numerics.arrays import Floats
from pepnodes.progress import Progress, silent
from pepnodes.spectra import Activation

_MS1 = 0  # `MsMsType`
_COMPRESSION = "2"  # `TimsCompressionType`; type 1, of the first instruments, is described nowhere
_FRAMES_AT_HAND = 32  # decoded MS2 frames; the precursors of one PASEF cycle share about ten


def bruker_records(path: FilePath, level: int, progress: Progress = silent) -> Iterator[Record]:
    """The spectra in order of time; those of another MS level than `level` have an index, id and level only.

    For level 2, the fragment frames give way to their precursors, each at the first frame that has it.
    """
    with opened_folder(path, with_precursors=level == 2) as folder, _faults_as_damage(path):
        run = _Run(path, folder)
        precursors = _precursors_by_frame(path, folder) if level == 2 else {}
        index = itertools.count()
        for done, (number, frame) in enumerate(run.frames.items()):
            progress("Reading", done, len(run.frames))
            if frame["MsMsType"] == _MS1 and level == 1:
                yield run.survey(next(index), frame)
            elif frame["MsMsType"] == _MS1 or level == 1:
                yield Record(next(index), f"frame={number}", 1 if frame["MsMsType"] == _MS1 else 2)
            for precursor, windows in precursors.get(number, ()):
                yield run.fragments(next(index), precursor, windows)


@contextmanager
def _faults_as_damage(path: FilePath) -> Iterator[None]:
    """SQLite lets any cell hold anything, so a damaged table shows only when it is used."""
    try:
        yield
    except PepnodesError:
        raise
    except ValueError as reason:
        raise incomplete(path, reason) from None
    except (LookupError, TypeError, ArithmeticError):
        raise incomplete(path, "its tables lack values") from None


def _precursors_by_frame(path: FilePath, folder: Folder) -> dict[int, list[tuple[Row, list[Row]]]]:
    """Each with its windows: the ranges of mobility scans in which it was fragmented."""
    windows, precursors = defaultdict(list), defaultdict(list)
    for window in sorted(folder.tables["PasefFrameMsMsInfo"], key=lambda window: window["Frame"]):
        windows[window["Precursor"]].append(window)
    for precursor in folder.tables["Precursors"]:
        if own := windows.get(precursor["Id"]):
            precursors[own[0]["Frame"]].append((precursor, own))
    if not precursors:
        raise IncompatibleInputError(
            f"'{path}' has no MS2 spectra of data-dependent PASEF. Those of diaPASEF, prm-PASEF and other "
            f"modes are not read from a folder. {MSCONVERT}."
        )
    return precursors


class _Run:
    """An open folder that was found complete, and of a kind that can be read."""

    def __init__(self, path: FilePath, folder: Folder) -> None:
        self.path, self.file = path, folder.frames
        self.frames, self.mz_models, self.mobility_models = (
            {row["Id"]: row for row in folder.tables[name]}
            for name in ("Frames", "MzCalibration", "TimsCalibration")
        )
        self.metadata = {row["Key"]: str(row["Value"]) for row in folder.tables["GlobalMetadata"]}
        if self.metadata.get("ClosedProperly") == "0" or not self.frames:
            raise incomplete(path, "the instrument has not closed it")
        if unchecked := self._unchecked():
            raise IncompatibleInputError(f"'{path}' has {unchecked}, which is not read here. {MSCONVERT}.")
        self.sums_hold = False
        if filled := [frame for frame in self.frames.values() if frame["NumPeaks"]]:
            # The last frame shows at once whether the file is cut, and whether its writer kept the sums.
            last = max(filled, key=lambda frame: frame["TimsId"])
            self.sums_hold = frame_peaks(packed_frame(self.file, last), last).adds_up
        self._at_hand: dict[int, FramePeaks] = {}

    def _unchecked(self) -> str:
        if (compression := self.metadata["TimsCompressionType"]) != _COMPRESSION:
            return f"compression type {int(compression)}"
        if "MaldiApplicationType" in self.metadata:
            return "a MALDI acquisition"
        used = {(frame["MzCalibration"], frame["TimsCalibration"]) for frame in self.frames.values()}
        return max(unchecked_model(self.mz_models[mz], self.mobility_models[tims]) for mz, tims in used)

    def _peaks(self, packed: bytes, frame: Row) -> FramePeaks:
        peaks = frame_peaks(packed, frame)
        if self.sums_hold and not peaks.adds_up:
            raise ValueError(f"the intensities of frame {frame['Id']} do not add up to their stated sum")
        return peaks

    def _record(self, index: int, native_id: str, level: int, frame: Row) -> Record:
        record = Record(index, native_id, level, rt_seconds=float(frame["Time"]), profile=False)
        record.polarity = {"+": 1, "-": -1}[frame["Polarity"]]
        record.scan_type, record.mobility, record.mobility_unit = "TOFMS", True, INVERSE_K0
        return record

    def survey(self, index: int, frame: Row) -> Record:
        """The frame stays packed until its peaks are asked for, which any thread may do."""
        packed = packed_frame(self.file, frame)

        @functools.cache
        def decoded() -> tuple[Floats, Floats, Floats]:
            with _faults_as_damage(self.path):
                peaks = self._peaks(packed, frame)
                # Sorting indices with their places packed below them is several times as quick as argsort.
                keys = np.sort(peaks.tof_index << 32 | np.arange(len(peaks.scan)))
                order, scans = keys & 0xFFFFFFFF, np.arange(peaks.scan.max(initial=0) + 1)
                mobility = inverse_k0_of(scans, self.mobility_models[frame["TimsCalibration"]])
                mz = mz_of(keys >> 32, self.mz_models[frame["MzCalibration"]], frame)
                return mz, peaks.intensity[order], mobility.astype(np.float32)[peaks.scan[order]]

        record = self._record(index, f"frame={frame['Id']}", 1, frame)
        record.decode, record.decode_mobility = lambda: decoded()[:2], lambda count: decoded()[2]
        return record

    def fragments(self, index: int, precursor: Row, windows: list[Row]) -> Record:
        """The peaks of all its windows, side by side: those of one ion are joined later, as in any frame."""
        mz, intensity = map(np.concatenate, zip(*map(self._window_peaks, windows), strict=True))
        frame = self.frames[windows[0]["Frame"]]
        record = self._record(index, f"frame={frame['Id']} precursor={precursor['Id']}", 2, frame)
        record.decode = lambda: (mz, intensity)
        record.precursor_mz = float(precursor["MonoisotopicMz"] or precursor["LargestPeakMz"])
        window = dict(windows[0])
        record.isolate(window.get("IsolationMz"), *[(window.get("IsolationWidth") or 0) / 2] * 2)
        record.charges = (int(precursor["Charge"]),) if precursor["Charge"] else ()
        model = self.mobility_models[frame["TimsCalibration"]]
        record.scan_mobility = float(inverse_k0_of(precursor["ScanNumber"], model))
        record.activation = Activation.HCD  # a collision cell, so beam-type
        return record

    def _window_peaks(self, window: Row) -> Peaks:
        frame = self.frames[window["Frame"]]
        if frame["Id"] not in self._at_hand:
            if len(self._at_hand) == _FRAMES_AT_HAND:
                del self._at_hand[next(iter(self._at_hand))]
            self._at_hand[frame["Id"]] = self._peaks(packed_frame(self.file, frame), frame)
        peaks = self._at_hand[frame["Id"]]
        inside = slice(*np.searchsorted(peaks.scan, [window["ScanNumBegin"], window["ScanNumEnd"]]))
        model = self.mz_models[frame["MzCalibration"]]
        return mz_of(peaks.tof_index[inside], model, frame), peaks.intensity[inside]
