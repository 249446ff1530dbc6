"""`pepnodes compile`: build every kernel now, so that no job has to.

A kernel is compiled for the types that it is called with, and only a call tells those. So this runs the nodes
on small made-up inputs of every kind, and with every choice of every parameter.
"""

import contextlib
import io
import multiprocessing
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from pepnodes.parameters import Value
from pepnodes_topp.hosts.catalogue import load_node
from pepnodes_topp.runtime import exit_codes
from pepnodes_topp.runtime.options import options_of, spell
from pepnodes_topp.runtime.runner import core_count, run_node
from pepnodes_topp.runtime.stopping import stoppable

Settings = Mapping[str, Value]

_EXAMPLES = "each node's example"
_TASKS = (_EXAMPLES, "ICPDPeakPicker", "BPDAFeatureFinder", "BPDA2dFeatureFinder")  # a process does one
_SMALL: Settings = {"peptides": 40, "scans": 50, "peak_width": 6.0, "noise_peaks": 60}
_COUNTING: Settings = {"analyzer": "tof", "detector": "counting", "max_mz": 700.0}
RUNS: dict[str, Settings] = {  # simulator settings for each kind of data that needs kernels of its own
    "profile": {"peak_type": "profile", "peptides": 10, "scans": 20, "noise_peaks": 10},
    "rough": {
        "scans": 150,
        "background_ions": 20,
        "spray_scatter": 0.2,
        "lock_mass_jump": 7.0,
        "label": "TMT",
    },
    "counted": _COUNTING,
    "frames": {**_COUNTING, "mobility": "inverse_k0", "scans": 20},
    "maldi_profile": {"ionization": "maldi", "analyzer": "tof", "peak_type": "profile"},
    "maldi_centroids": {"ionization": "maldi", "analyzer": "tof"},
}


class NodeCall(NamedTuple):
    """One run of a node."""

    node: str
    settings: Settings  # by key, as on the command line
    must_succeed: bool = False  # if so, every output is asked for; if not, the node may refuse the call


class CompilingError(Exception):
    """A node failed on its made-up input."""


def compile_all() -> int:
    """Compile what is not compiled yet, keep all of it in one folder, and return the exit code."""
    from pepnodes.kernels import cache, store

    print("Compiling the kernels of every node. From nothing, this takes a few minutes.", flush=True)
    try:
        entries = needed_entries()
    except CompilingError as error:
        print(f"Error: {error}", file=sys.stderr)
        return exit_codes.INTERNAL_ERROR
    folder = store.gather(entries)
    if folder is None:
        print(f"Error: {cache.NOT_KEPT}", file=sys.stderr)
        return exit_codes.CANNOT_WRITE_OUTPUT
    print(f"{len(entries)} kernels are ready in {folder}.")
    return exit_codes.SUCCESS


def needed_entries() -> dict[str, str]:
    """Make all the calls, on several cores. Returns the store's entries, each with its kernel's name."""
    entries: dict[str, str] = {}
    workers = min(core_count(), len(_TASKS))
    leave_interrupts_to_us = (signal.signal, (signal.SIGINT, signal.SIG_IGN))

    def abandon() -> None:
        pool.terminate()
        shutil.rmtree(scratch, ignore_errors=True)

    with (
        tempfile.TemporaryDirectory(prefix="pepnodes-compile-") as scratch,
        multiprocessing.get_context("spawn").Pool(workers, *leave_interrupts_to_us) as pool,
        stoppable(abandon),
    ):
        tasks = [(task_name, Path(scratch, str(number))) for number, task_name in enumerate(_TASKS)]
        for task_name, used in pool.imap_unordered(_run_task, tasks):
            print(f"Ready for {task_name}.", flush=True)
            entries |= used
    return entries


def _run_task(task: tuple[str, Path]) -> tuple[str, dict[str, str]]:
    from pepnodes.kernels import cache

    task_name, folder = task
    folder.mkdir()
    with contextlib.redirect_stdout(io.StringIO()):
        for call in _example_calls(folder) if task_name == _EXAMPLES else _finder_calls(task_name, folder):
            _run_call(call, folder)
    used = cache.used_entries.items()
    return task_name, {entry: f"{kernel.__module__}.{kernel.__qualname__}" for entry, kernel in used}


def _example_calls(folder: Path) -> Iterator[NodeCall]:
    from pepnodes_topp.hosts.examples import EXAMPLES, write_example_files

    def paths(files: Mapping[str, str]) -> Settings:
        return {port: tuple(str(folder / name) for name in names.split(",")) for port, names in files.items()}

    write_example_files(folder)
    for name, example in EXAMPLES.items():
        small = _algorithm(_SMALL) if name == "LCMSSimulator" else {}
        settings = {**small, **paths(example.inputs), **example.settings}
        yield NodeCall(name, settings, must_succeed=True)
        yield from (NodeCall(name, {**settings, key: value}) for key, value in _other_choices(name))
    rescoring = {"in": "etd.mgf", "in_id": "de_novo.idXML", "in_features": "features.featureXML"}
    yield NodeCall("ETDDeNovoScorer", paths(rescoring), must_succeed=True)
    yield NodeCall("ETDScoreTrainer", {**paths({"in": "etd.mgf"}), "algorithm:folds": 2}, must_succeed=True)
    with_spectra = {"in": "features.featureXML", "spectra": "run.mzML"}
    yield NodeCall("FeatureEvaluator", paths(with_spectra), must_succeed=True)


def _finder_calls(finder: str, folder: Path) -> Iterator[NodeCall]:
    run = str(folder / "run.mzML")
    for simulated in RUNS.values():
        yield NodeCall(
            "LCMSSimulator", {**_algorithm({**_SMALL, **simulated}), "out": run}, must_succeed=True
        )
        yield NodeCall(finder, {"in": run})


def _algorithm(parameters: Settings) -> Settings:
    return {f"algorithm:{name}": value for name, value in parameters.items()}


def _other_choices(name: str) -> Iterator[tuple[str, Value]]:
    """Each switch the other way, and each choice that is not the default."""
    for option in options_of(load_node(name)):
        if option.role != "algorithm":
            continue
        if isinstance(option.default, bool):
            yield option.key, not option.default
        yield from ((option.key, one) for one in option.declaration.choices if one != option.default)


def _run_call(call: NodeCall, folder: Path) -> None:
    node = load_node(call.node)
    ports = [port for port in node.outputs if port.required or call.must_succeed]
    outputs = {port.name: str(folder / f"{port.name}.{port.format}") for port in ports}
    flags = {option.key for option in options_of(node) if option.is_flag}
    words = [
        word
        for key, value in {**outputs, **call.settings}.items()
        for word in (f"-{key}", *(() if key in flags else spell(value)))
    ]
    said = io.StringIO()
    with contextlib.redirect_stderr(said):
        code = run_node(node, [*words, "-no_progress"])
    refusals = () if call.must_succeed else (exit_codes.ILLEGAL_PARAMETERS, exit_codes.INCOMPATIBLE_INPUT)
    if code not in (exit_codes.SUCCESS, *refusals):
        raise CompilingError(f"{call.node} {' '.join(words)} failed. {said.getvalue().strip()}")
