"""Time and memory of the LC-MS finders. Only ratios measured in one sitting carry over to other machines."""

import cProfile
import pstats
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.datasets import write_dense_run, write_long_run
from benchmarks.experiments import rough_run
from benchmarks.finders import NODE_OF, OURS, PEER_COMMAND, write_scans
from benchmarks.processes import NODES, Cost, run
from benchmarks.tables import Table
from pepnodes.io.spectra.runs import read_run

_FACTOR = 10
_STEPS = {  # with the function that does each
    "Noise, drift, background and patterns": "prepare",
    "Elution peaks": "find_run_peaks",
    "Proposing candidates": "propose_from_isotopes",
    "Building them": "build_candidates",
    "Pruning and sampling": "infer",
    "Intensities and hulls": "to_ions",
    "Calibration": "final_list",
}


def _run_node(finder: str, source: Path, threads: int, **variables: str) -> Cost:
    files = "-in", source, "-out", source.with_suffix(".featureXML")
    return run(NODES / NODE_OF[finder], *files, "-threads", threads, threads=threads, **variables)


def _warm_up(folder: str, finders: Sequence[str], threads: int) -> None:
    """Fill the kernel cache."""
    small = Path(folder, "small.mzML")
    write_scans(small, rough_run(1, peptides=300)[0])
    for finder in finders:
        _run_node(finder, small, threads)


def speed(finders: Sequence[str], threads: int) -> Table:
    """Whole processes on the long and the dense run, kernels cached. Biosaur2 always runs."""
    ours, rows = [finder for finder in finders if finder in OURS], []
    with tempfile.TemporaryDirectory() as folder:
        _warm_up(folder, ours, threads)
        for name, write in (("long", write_long_run), ("dense", write_dense_run)):
            write(source := Path(folder, "run.mzML"))
            peer_command = (*PEER_COMMAND, "Biosaur2", source, source.with_suffix(".featureXML"))
            costs = {finder: _run_node(finder, source, threads) for finder in ours}
            costs["Biosaur2"] = run(*peer_command, threads=threads)
            for finder, cost in costs.items():
                ratios = (f"{own / peer:.2f}" for own, peer in zip(cost, costs["Biosaur2"], strict=True))
                rows.append([finder, name, f"{cost.seconds:.1f} s", f"{cost.megabytes:,.0f} MB", *ratios])
    return Table(["Finder", "Run", "Wall", "Peak memory", "Time / Biosaur2", "Memory / Biosaur2"], rows)


def scaling(finders: Sequence[str], threads: int) -> Table:
    """Whole processes on the long run, on one thread, and on a run ten times as long."""
    ours, rows = [finder for finder in finders if finder in OURS], []
    with tempfile.TemporaryDirectory() as folder:
        _warm_up(folder, ours, threads)
        long, longer = Path(folder, "long.mzML"), Path(folder, "longer.mzML")
        write_long_run(long, _FACTOR)
        write_long_run(longer, _FACTOR**2)
        for finder in ours:
            usual, alone = _run_node(finder, long, threads), _run_node(finder, long, 1)
            large = _run_node(finder, longer, threads)
            ratios = alone.seconds / usual.seconds, *(np.array(large) / usual / _FACTOR)
            rows.append([finder, *(f"{ratio:.2f}" for ratio in ratios)])
    measures = f"{threads} threads against 1", "Time per peak at ten times", "Memory per peak at ten times"
    return Table(["Finder", *measures], rows)


def steps(finders: Sequence[str], threads: int) -> Table:
    """The share of BPDA2d's own time that each step takes, on one thread."""
    shares = []
    with tempfile.TemporaryDirectory() as folder:
        OURS["BPDA2d"](rough_run(1, peptides=300)[0])  # loads the kernels
        for write in (write_long_run, write_dense_run):
            write(source := Path(folder, "run.mzML"))
            profile = cProfile.Profile()
            profile.runcall(OURS["BPDA2d"], read_run(source).series[0].scans)
            timed = pstats.Stats(profile).get_stats_profile()
            shares.append([timed.func_profiles[name].cumtime / timed.total_tt for name in _STEPS.values()])
    rows = [["BPDA2d", step, *(f"{run[row]:.0%}" for run in shares)] for row, step in enumerate(_STEPS)]
    return Table(["Finder", "Step", "Long run", "Dense run"], rows)
