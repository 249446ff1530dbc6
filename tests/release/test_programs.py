"""A program or workflow written against a release keeps working. Additions and corrected results pass."""

import importlib
import math
from importlib import metadata

import pytest

import pepnodes
from pepnodes_topp.command import run_command
from pepnodes_topp.folder.tasks import code_digest
from pepnodes_topp.hosts.catalogue import MODULES, load_node
from pepnodes_topp.runtime.runner import run_node
from release.calls import QUANTIFY, faulty_calls, filled
from release.inputs import readings
from release.surface import columns_of, command_answers, flags_in, ini_items, python_api


def assert_takes_the_same_calls(where, old, new):
    """Old arguments keep their names and places, and no call needs more than it did."""
    places = {name: (place, kind, required) for place, (name, kind, required) in enumerate(new)}
    for place, (name, kind, required) in enumerate(old):
        assert name in places, f"{where} lost the argument {name}"
        new_place, new_kind, new_required = places.pop(name)
        assert required or not new_required, f"{where} now requires {name}"
        assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), f"{where} takes {name} in another way"
        assert kind == "KEYWORD_ONLY" or new_place == place, f"{where} moved the argument {name}"
    assert not [name for name, (_, _, required) in places.items() if required], f"{where} requires more"


def test_public_names_keep_their_arguments_and_attributes(release):
    today = python_api(release.stored / "run.mzML")
    for name, old in release.api.items():
        assert name in today, f"{name} is no longer public"
        assert_takes_the_same_calls(name, old["arguments"] or [], today[name]["arguments"] or [])
        for member, arguments in old["members"].items():
            assert member in today[name]["members"], f"{name} lost {member}"
            assert_takes_the_same_calls(
                f"{name}.{member}", arguments or [], today[name]["members"][member] or []
            )


def test_a_script_still_runs(release):
    scans = pepnodes.read_run(str(release.stored / "run.mzML"), peak_type="auto", threads=1).series[0].scans
    rows = zip(scans.rt_seconds, scans.start, scans.start[1:], strict=False)
    scans = pepnodes.Scans.from_spectra([(rt, scans.mz[a:b], scans.intensity[a:b]) for rt, a, b in rows])
    for node, detection in (
        ("BPDA2dFeatureFinder", pepnodes.find_features(scans, pepnodes.BPDA2dParameters(max_charge=4))),
        ("ICPDPeakPicker", pepnodes.pick_features(scans, pepnodes.ICPDParameters(), threads=2)),
    ):
        stored = pepnodes.read_features(release.stored / f"{node}.out.featureXML")
        triple = detection.features.take(detection.features.charge == 3)
        assert len(triple) >= 0.8 * len(stored) and set(triple.meta) >= set(stored.meta)
        assert isinstance(detection.estimates, str)
    with pytest.raises(pepnodes.PepnodesError):
        pepnodes.read_run(release.stored / "missing.mzML")


def test_executables_keep_their_flags(release, name, capsys):
    (script,) = metadata.entry_points(group="console_scripts", name=name)
    assert script.load() is importlib.import_module(MODULES[name]).main
    assert run_node(load_node(name), ["--helphelp"]) == 0
    assert set(flags_in(capsys.readouterr().err)) >= set(release.nodes[name]["flags"])


def allowed(item):
    """The lowest and highest value of a number; else the set of choices or formats, empty if all pass."""
    words = item.get("restrictions") or item.get("supported_formats") or ""
    if item["type"] in ("int", "double"):
        low, _, high = words.partition(":")
        return float(low or -math.inf), float(high or math.inf)
    return set(words.split(",")) - {""}


def test_ports_and_ini_keys_take_all_that_they_took(release, name, tmp_path):
    assert run_node(load_node(name), ["-write_ini", str(tmp_path / "today.ini")]) == 0
    today, stored = ini_items(tmp_path / "today.ini"), ini_items(release.stored / f"{name}.ini")
    for key, old in stored.items():
        assert key in today, f"{key} is gone"
        assert today[key]["type"] == old["type"], key
        assert isinstance(today[key]["value"], list) or not isinstance(old["value"], list), key
        before, now = allowed(old), allowed(today[key])
        if isinstance(before, tuple):
            assert now[0] <= before[0] and now[1] >= before[1], key
        else:
            assert not now or (before and now >= before), key
    for key, item in today.items():
        assert item["required"] == "false" or stored.get(key, {}).get("required") == "true", key


def test_faults_keep_their_exit_codes(release, name, tmp_path):
    calls = faulty_calls(filled(release.nodes[name]["call"], release.stored, tmp_path), tmp_path)
    stored = release.nodes[name]["exit_codes"]
    assert {fault: run_node(load_node(name), calls[fault]) for fault in stored} == stored


def test_outputs_keep_their_columns(release, name, tmp_path):
    assert run_node(load_node(name), filled(release.nodes[name]["call"], release.stored, tmp_path)) == 0
    for output, columns in release.nodes[name]["columns"].items():
        is_model = name == "ETDScoreTrainer"  # ours to read, so its layout goes with its version
        assert_keeps_columns(tmp_path / output, [] if is_model else columns)


def assert_keeps_columns(path, columns):
    assert path.stat().st_size
    today = columns_of(path)
    if path.suffix == ".tsv":
        assert today[: len(columns)] == columns, f"{path.name}: new columns go after the old ones"
    else:
        assert not set(columns) - set(today), path.name


def test_every_kind_of_input_gives_as_much_as_it_did(release, tmp_path):
    today = readings(release.stored, tmp_path, lambda name, words: run_node(load_node(name), words))
    assert {kind: today[kind] for kind, count in release.inputs.items() if today[kind] < 0.9 * count} == {}


def test_the_command_keeps_its_flags_and_its_results_folder(release, with_results, tmp_path, capsys):
    today = command_answers()
    for command, flags in release.command.items():
        assert set(today[command]) >= set(flags), command
    is_same_code = code_digest() in (tmp_path / "results/features/later.made_from.json").read_text()
    assert run_command(QUANTIFY) == 0
    assert ("up to date" in capsys.readouterr().out) == is_same_code
    for name, columns in release.results.items():
        assert_keeps_columns(tmp_path / name, [] if name.endswith("made_from.json") else columns)
