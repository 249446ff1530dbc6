"""What a node costs before and after its method: python -m benchmarks.overhead [steps] [first_run] [stopping]

steps      starting, reading the long run (plain and gzipped) and writing its features, beside Biosaur2
first_run  BPDA2d on a small run with no kernels, and with kernels in each state that it may find them in
stopping   how long a node takes to end after SIGTERM, while it compiles and while it works
"""

import gzip
import itertools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.datasets import data_file, write_long_run
from benchmarks.finders import PEER_COMMAND
from benchmarks.processes import NODES, run, run_parts
from benchmarks.tables import Table

FINDER = NODES / "BPDA2dFeatureFinder"
SMALL_RUN = "cases/clean.mzML.gz"
REPEATS = 3
SECONDS_BEFORE_SIGNAL = {"compiling": (3, 9, 20), "working": (1, 2, 3)}

# Runs the node as it is, and notes when it enters and leaves reading and writing.
_STOPWATCH = """
import atexit, sys, time
log = open(sys.argv.pop(1), "w", buffering=1)
from pepnodes_topp import bpda2d_feature_finder as node

def timed(module, name):
    function = getattr(module, name)
    def call(*arguments, **options):
        print(time.time(), file=log)
        result = function(*arguments, **options)
        print(time.time(), file=log)
        return result
    setattr(module, name, call)

def run(job, usual=node.NODE.run):
    from pepnodes.bpda.lcms import finder2d
    from pepnodes.io.features import featurexml
    from pepnodes.io.spectra import runs
    timed(runs, "read_run")
    timed(featurexml, "write_features")
    usual(job)

object.__setattr__(node.NODE, "run", run)
node.main()
"""
_STEPS = ("Starting", "Reading", "Finding", "Writing", "Syncing and ending")


def steps() -> None:
    with tempfile.TemporaryDirectory() as folder:
        plain, packed, result = (
            Path(folder, name) for name in ("long.mzML", "long.mzML.gz", "out.featureXML")
        )
        write_long_run(plain)
        packed.write_bytes(gzip.compress(plain.read_bytes(), 6))
        peer = run(*PEER_COMMAND, "Biosaur2", plain, result, threads=2).seconds
        columns = [
            min((_step_seconds(path, result) for _ in range(REPEATS)), key=sum) for path in (plain, packed)
        ]
    for column in columns:
        column += [sum(column) - column[_STEPS.index("Finding")], sum(column)]
    rows = [
        [name, f"{on_plain:.2f} s", f"{on_packed:.2f} s", f"{on_plain / peer:.3f}"]
        for name, on_plain, on_packed in zip((*_STEPS, "All but finding", "Whole"), *columns, strict=True)
    ]
    print(Table(["Step", "Plain", "Gzipped", "Plain, over Biosaur2's whole time"], rows))


def _step_seconds(path: Path, result: Path) -> list[float]:
    log, started = result.with_suffix(".times"), time.time()
    command = [sys.executable, "-c", _STOPWATCH, log, "-in", path, "-out", result, "-threads", "2"]
    subprocess.run(command, check=True, capture_output=True)
    times = [started, *map(float, log.read_text().split()), time.time()]
    return [later - earlier for earlier, later in itertools.pairwise(times)]


def first_run() -> None:
    """PEPNODES_RELEASE may name the bin folder of an earlier release, whose first run is then timed too."""
    with tempfile.TemporaryDirectory() as folder:
        kernels, copy = Path(folder, "kernels"), Path(folder, "copy")
        files = ("-in", data_file(SMALL_RUN), "-out", Path(folder, "out.featureXML"))

        def seconds(place: Path, threads: int = 2) -> float:
            return run(FINDER, *files, "-threads", threads, PEPNODES_KERNELS=str(place)).seconds

        times = {"None": seconds(kernels)}
        times["All there"] = min(seconds(kernels) for _ in range(REPEATS))
        shutil.copytree(kernels, copy, copy_function=shutil.copy)
        copy.chmod(0o555)
        times["A read-only copy"] = min(seconds(copy) for _ in range(REPEATS))
        copy.chmod(0o755)
        max(kernels.iterdir(), key=lambda path: path.stat().st_size).write_bytes(b"damaged")
        times["The largest damaged"] = seconds(kernels)
        if release := os.environ.get("PEPNODES_RELEASE"):
            earlier = run(
                Path(release, FINDER.name), *files, "-threads", 2, NUMBA_CACHE_DIR=f"{folder}/earlier"
            )
            times["None, in the earlier release"] = earlier.seconds
    print(Table(["Kernels", "Whole process"], [[name, f"{took:.1f} s"] for name, took in times.items()]))


def stopping() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        long = Path(folder, "long.mzML")
        write_long_run(long)
        command = [FINDER, "-in", long, "-out", Path(folder, "out.featureXML")]
        run(*command)
        for doing, delays in SECONDS_BEFORE_SIGNAL.items():
            variables = {"PEPNODES_KERNELS": f"{folder}/kernels"} if doing == "compiling" else {}
            longest = max(_seconds_to_stop(command, delay, variables) for delay in delays)
            rows.append([doing, f"{longest:.2f} s"])
    print(Table(["SIGTERM while", "Longest time to end"], rows))


def _seconds_to_stop(command: Sequence[str | Path], delay: float, variables: dict[str, str]) -> float:
    with subprocess.Popen(command, env=os.environ | variables, stdout=subprocess.DEVNULL) as process:
        time.sleep(delay)
        process.terminate()
        started = time.perf_counter()
    if process.returncode != -signal.SIGTERM:
        sys.exit(f"The node ended by itself within {delay} s, with exit code {process.returncode}.")
    return time.perf_counter() - started


if __name__ == "__main__":
    run_parts(__doc__, (steps, first_run, stopping), None)
