"""Memory and time of reading a large profile run, beside pyopenms loading and picking the same file.

The run is the real Orbitrap profile scans of velos_yeast_profile.mzML, repeated along retention time until
the file has the wanted size. It is written to a temporary folder and removed afterwards. Each reader runs in
a process of its own.

    python -m benchmarks.streaming [--gigabytes 1.2] [--threads 2]
"""

import argparse
import itertools
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

SHARED = Path(os.environ.get("PEPNODES_SHARED", Path(__file__).parents[2] / "shared"))
SOURCE = SHARED / "data/runs/velos_yeast_profile.mzML"
BYTES_PER_POINT = 16  # 64-bit m/z and 32-bit intensity, in base64


def write_run(path: Path, gigabytes: float) -> int:
    """Write the run and return its number of profile points."""
    from pepnodes.io.spectra.ms1 import read_ms1_spectra
    from pepnodes.io.spectra.writer import write_mzml

    scans = list(read_ms1_spectra(SOURCE))
    points = sum(len(scan.mz) for scan in scans)
    repeats = int(gigabytes * 1e9 / (BYTES_PER_POINT * points)) + 1
    repeated = itertools.chain.from_iterable(itertools.repeat(scans, repeats))
    write_mzml(
        path, (replace(s, rt_seconds=float(n), native_id="") for n, s in enumerate(repeated)), compress=False
    )
    return points * repeats


def with_pepnodes(path: Path, threads: int) -> int:
    from pepnodes.io.spectra.runs import read_run

    return sum(len(series.scans.mz) for series in read_run(path, threads=threads).series)


def with_pyopenms(path: Path, threads: int) -> int:
    os.environ["OMP_NUM_THREADS"] = str(threads)
    import pyopenms

    profile = pyopenms.MSExperiment()
    pyopenms.MzMLFile().load(str(path), profile)
    return pyopenms.PeakPickerHiRes().pickExperiment(profile).getSize()


READERS = {"pepnodes": with_pepnodes, "pyopenms": with_pyopenms}


def measure(reader: str, path: Path, threads: int) -> dict[str, float]:
    """Centroids, wall seconds and peak megabytes of a fresh process."""
    start = time.perf_counter()
    command = [sys.executable, __file__, "--threads", str(threads), "--measure", reader, str(path)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    result = next(line for line in output.splitlines() if line.startswith("{"))  # OpenMS prints here too
    return json.loads(result) | {"seconds": time.perf_counter() - start}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--gigabytes", type=float, default=1.2)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.measure:
        centroids = READERS[options.measure[0]](Path(options.measure[1]), options.threads)
        peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )
        print(json.dumps({"centroids": centroids, "megabytes": peak_bytes / 1e6}))
        return
    measure("pepnodes", SOURCE, options.threads)  # compiles the kernels if they are not cached
    rows = {"pepnodes, 24 scans only": measure("pepnodes", SOURCE, options.threads)}
    with tempfile.TemporaryDirectory(prefix="pepnodes-") as folder:
        path = Path(folder) / "profile.mzML"
        points = write_run(path, options.gigabytes)
        print(f"{path.stat().st_size / 1e9:.2f} GB of mzML, {points:,} points, {options.threads} threads\n")
        rows["pepnodes"] = measure("pepnodes", path, options.threads)
        rows["pyopenms: load, PeakPickerHiRes"] = measure("pyopenms", path, options.threads)
    print("| Reader | Centroids | Peak memory | Wall |\n|---|---|---|---|")
    for name, row in rows.items():
        print(f"| {name} | {row['centroids']:,} | {row['megabytes']:,.0f} MB | {row['seconds']:.1f} s |")


if __name__ == "__main__":
    main()
