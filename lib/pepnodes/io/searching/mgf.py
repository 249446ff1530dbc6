"""MS2 spectra for other engines: each scan once for each of its precursors."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pepnodes.searching.precursors import Precursors
from pepnodes.spectra import FragmentSpectrum


def write_mgf(path: Path, run: str, spectra: Sequence[FragmentSpectrum], precursors: Precursors) -> int:
    """Return the number of entries. Each has a scan number of its own, as engines keep one hit for each.

    Other isotopes of the recorded m/z are written only if they are features, since engines try those
    themselves.
    """
    own, last, peaks = precursors.take((precursors.isotope == 0) | (precursors.feature >= 0)), -1, ""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for number, (scan, mz, charge) in enumerate(zip(own.scan, own.mz, own.charge, strict=True), 1):
            one = spectra[scan]
            if scan != last:
                rows = np.column_stack([one.mz, one.intensity]).tolist()
                last, peaks = scan, "".join(f"{mz:.5f} {height:.6g}\n" for mz, height in rows)
            fields = {
                "TITLE": f'{run}.{number}.{number}.{charge} NativeID:"{" ".join(one.native_id.split())}"',
                "SCANS": number,
                "RTINSECONDS": one.rt_seconds,
                "PEPMASS": f"{mz:.6f}",
                "CHARGE": f"{charge}+",
                "ION_MOBILITY": one.mobility,
            }
            head = "".join(f"{key}={value}\n" for key, value in fields.items() if value is not None)
            file.write(f"BEGIN IONS\n{head}{peaks}END IONS\n")
    return len(own)
