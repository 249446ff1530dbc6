"""Time and memory of the LC-MS finders. Only ratios measured in one sitting carry over to other machines."""

import cProfile
import json
import pstats
import shutil
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.datasets import (
    WHOLE,
    data_file,
    whole_run,
    write_dense_run,
    write_long_run,
    write_timstof_minute,
    write_velos_hour,
)
from benchmarks.experiments import run_with_artefacts
from benchmarks.finders import NODE_OF, OURS, PEER_COMMAND, PEERS, write_scans
from benchmarks.processes import NODES, Cost, run
from benchmarks.tables import Table

_FACTOR = 10
_TRIALS = 3
_WHOLE_RUNS = {"Velos hour": write_velos_hour, "timsTOF minute": write_timstof_minute}
_REPEATED_RUNS = {"long": write_long_run, "dense": write_dense_run}
_HARD_INPUTS = (
    ("waters_qtof_nfdm",),
    ("lumos_intact",),
    ("velos_hek293_rep2", "-algorithm:mz_tolerance", "50"),
    ("velos_hek293_rep2", "-algorithm:mz_tolerance", "200"),
)
_STEPS = {  # with the function that does each
    "Noise, drift, background and patterns": "prepare",
    "Elution peaks": "find_run_peaks",
    "Proposing candidates": "propose_from_isotopes",
    "Estimating their odds": "estimate_log_odds",
    "Building them": "build_candidates",
    "Pruning and sampling": "infer",
    "Intensities and hulls": "to_ions",
    "Calibration": "final_list",
}


def _run_node(finder: str, source: Path, threads: int, *options: str) -> Cost:
    files = "-in", source, "-out", source.with_suffix(".featureXML")
    return run(NODES / NODE_OF[finder], *files, "-threads", threads, *options, threads=threads)


def _warm_up(folder: str, finders: Sequence[str], threads: int) -> None:
    """Fill the kernel cache."""
    small = Path(folder, "small.mzML")
    write_scans(small, run_with_artefacts(1, peptides=300)[0])
    for finder in finders:
        _run_node(finder, small, threads)


def _median(measure: Callable[[], Cost]) -> Cost:
    return Cost(*np.median([measure() for _ in range(_TRIALS)], axis=0))


def _run_peer(peer: str, source: Path, threads: int, *, is_real: bool) -> Cost:
    settings = json.dumps(PEERS[peer]["real"] if is_real else {})
    return run(*PEER_COMMAND, peer, source, source.with_suffix(".featureXML"), settings, threads=threads)


def speed(finders: Sequence[str], threads: int) -> Table:
    """Whole processes, the median of three. Biosaur2 always runs, and Multiplex on the Velos hour."""
    ours, rows = [finder for finder in finders if finder in OURS], []
    with tempfile.TemporaryDirectory() as folder:
        _warm_up(folder, ours, threads)
        for name, write in (_WHOLE_RUNS | _REPEATED_RUNS).items():
            write(source := Path(folder, "run.mzML"))
            costs = {finder: _median(partial(_run_node, finder, source, threads)) for finder in ours}
            for peer in ("Biosaur2", "Multiplex") if name == "Velos hour" else ("Biosaur2",):
                costs[peer] = _median(partial(_run_peer, peer, source, threads, is_real=name in _WHOLE_RUNS))
            for finder, cost in costs.items():
                ratios = (f"{own / peer:.2f}" for own, peer in zip(cost, costs["Biosaur2"], strict=True))
                rows.append([finder, name, f"{cost.seconds:.1f} s", f"{cost.megabytes:,.0f} MB", *ratios])
    return Table(["Finder", "Run", "Wall", "Peak memory", "Time / Biosaur2", "Memory / Biosaur2"], rows)


def scaling(finders: Sequence[str], threads: int) -> Table:
    """Whole processes on the two whole runs: on one thread, and with the run ten times over."""
    ours, rows = [finder for finder in finders if finder in OURS], []
    threads = max(threads, 2)
    with tempfile.TemporaryDirectory() as folder:
        _warm_up(folder, ours, threads)
        for name, write in _WHOLE_RUNS.items():
            write(source := Path(folder, "run.mzML"), 1)
            write(longer := Path(folder, "longer.mzML"), _FACTOR)
            for finder in ours:
                usual, alone = (_median(partial(_run_node, finder, source, count)) for count in (threads, 1))
                serial = (threads * usual.seconds / alone.seconds - 1) / (threads - 1)  # by Amdahl's law
                per_peak = np.array(_run_node(finder, longer, threads)) / usual / _FACTOR
                gain = f"{alone.seconds / usual.seconds:.2f}"
                rows.append([finder, name, gain, f"{serial:.0%}", *(f"{ratio:.2f}" for ratio in per_peak)])
    measures = "Serial share", "Time per peak at ten times", "Memory per peak at ten times"
    return Table(["Finder", "Run", f"{threads} threads against 1", *measures], rows)


def hard_inputs(finders: Sequence[str], threads: int) -> Table:
    """Whole processes on small files in which every peak has very many readings."""
    ours, rows = [finder for finder in finders if finder in OURS], []
    with tempfile.TemporaryDirectory() as folder:
        _warm_up(folder, ours, threads)
        for name, *options in _HARD_INPUTS:
            source = data_file(f"runs/{name}.mzML*")
            source = Path(shutil.copyfile(source, Path(folder, source.name)))
            for finder in ours:
                seconds = _median(partial(_run_node, finder, source, threads, *options)).seconds
                rows.append([finder, f"`{' '.join([name, *options])}`", f"{seconds:.1f} s"])
    return Table(["Finder", "Input", "Wall"], rows)


def steps(finders: Sequence[str], threads: int) -> Table:
    """The share of BPDA2d's own time that each step takes, on one thread."""
    shares = []
    OURS["BPDA2d"](run_with_artefacts(1, peptides=300)[0])  # loads the kernels
    for name in WHOLE:
        scans, profile = whole_run(name)[0], cProfile.Profile()
        profile.runcall(OURS["BPDA2d"], scans)
        timed = pstats.Stats(profile).get_stats_profile()
        shares.append([timed.func_profiles[name].cumtime / timed.total_tt for name in _STEPS.values()])
    rows = [["BPDA2d", step, *(f"{run[row]:.0%}" for run in shares)] for row, step in enumerate(_STEPS)]
    return Table(["Finder", "Step", *_WHOLE_RUNS], rows)
