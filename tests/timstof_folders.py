"""Small timsTOF `.d` folders whose every peak is known."""

import contextlib
import sqlite3
import struct

import numpy as np
import zstandard

from counted_runs import Trace, counted, lone_traces

SCANS, TIMEBASE, DELAY, C1 = 500, 0.2, 16000.0, 160000.0
# With no other terms, m/z is C1 (t / 1e6)^2, and 1/K0 falls evenly from 1.5 at scan 0 by 0.002 a scan.
_MZ_MODEL = {"Id": 1, "ModelType": 1, "DigitizerTimebase": TIMEBASE, "DigitizerDelay": DELAY, "C1": C1}
_MZ_MODEL |= dict.fromkeys(("T1", "T2", "dC1", "dC2", "C0", "C2", "C3", "C4"), 0.0)
_MOBILITY_MODEL = {
    "Id": 1,
    "ModelType": 2,
    "C0": 0,
    "C1": SCANS,
    "C2": 150,
    "C3": 50,
    "C4": 0,
    "C6": 0,
    "C7": 100,
}


def write_folder(folder, frames, precursors=(), accumulation_ms=100.0):
    """`frames` are (seconds, m/z, intensity, 1/K0); those that `precursors` name are fragment frames.

    A precursor is (m/z, charge, 1/K0, frame numbers from 1), and is isolated within 0.02 of its 1/K0.
    """
    folder.mkdir()
    windows = [
        {"Frame": frame, "ScanNumBegin": _scan(k0) - 10, "ScanNumEnd": _scan(k0) + 10, "Precursor": number}
        for number, (_, _, k0, own) in enumerate(precursors, 1)
        for frame in own
    ]
    rows, stored = [], b""
    for number, (seconds, mz, intensity, k0) in enumerate(frames, 1):
        counts = np.round(intensity).astype(int)
        rows.append(
            {"Id": number, "Time": seconds, "Polarity": "+", "TimsId": len(stored), "NumPeaks": len(mz)}
            | {"MsMsType": 8 * any(window["Frame"] == number for window in windows)}
            | {"SummedIntensities": round(counts.sum() * 100 / accumulation_ms), "T1": 0.0, "T2": 0.0}
            | {"AccumulationTime": accumulation_ms, "MzCalibration": 1, "TimsCalibration": 1}
        )
        stored += _packed(np.asarray(mz), counts, _scan(np.asarray(k0)))
    (folder / "analysis.tdf_bin").write_bytes(stored)
    tables = {
        "GlobalMetadata": [
            {"Key": "TimsCompressionType", "Value": "2"},
            {"Key": "ClosedProperly", "Value": "1"},
        ],
        "Frames": rows,
        "MzCalibration": [_MZ_MODEL],
        "TimsCalibration": [_MOBILITY_MODEL],
        "PasefFrameMsMsInfo": [{key: int(value) for key, value in window.items()} for window in windows],
        "Precursors": [
            {"Id": number, "MonoisotopicMz": mz if charge else None, "LargestPeakMz": mz + 0.5}
            | {"Charge": charge, "ScanNumber": (1.5 - k0) / 0.002}
            for number, (mz, charge, k0, _) in enumerate(precursors, 1)
        ],
    }
    with contextlib.closing(sqlite3.connect(folder / "analysis.tdf")) as database, database:
        for name, table in tables.items():
            if table:
                database.execute(f"CREATE TABLE {name} ({', '.join(table[0])})")
                database.executemany(f"INSERT INTO {name} VALUES (:{', :'.join(table[0])})", table)
    return folder


def lc_ms_folder(path):
    """A minute of counted ions, with a 2+ peptide at m/z 621.32 and 1/K0 0.95."""
    ion = [Trace(621.32 + 0.5017 * n, 30, ions, 0.95) for n, ions in enumerate((3000, 2000, 750, 210))]
    return write_folder(path, counted([*lone_traces(60), *ion], 60, mobility=True))


def alter(folder, script):
    with contextlib.closing(sqlite3.connect(folder / "analysis.tdf")) as database:
        database.executescript(script)


def _scan(k0):
    return np.round((1.5 - k0) / 0.002).astype(int)


def _packed(mz, counts, scan):
    index = np.round((1e6 * np.sqrt(mz / C1) - DELAY) / TIMEBASE).astype(int)
    order = np.lexsort((index, scan))
    index, counts, scan = index[order], counts[order], scan[order]
    steps = np.where(np.diff(scan, prepend=-1) > 0, index + 1, np.diff(index, prepend=0))
    words = np.r_[SCANS, 2 * np.bincount(scan, minlength=SCANS)[:-1], np.c_[steps, counts].ravel()]
    stream = zstandard.compress(words.astype("<u4").view(np.uint8).reshape(-1, 4).T.tobytes())
    return struct.pack("<II", 8 + len(stream), SCANS) + stream
