"""Add a release to these tests. Run it with the Python in which that release is installed:

    RELEASE/.venv/bin/python tests/release/record.py COMMIT

It writes the folder tests/release/COMMIT, whose files are never edited afterwards. On a release that is
recorded already, it only notes what that release makes of the kinds of input that were added since.
"""

import contextlib
import gzip
import io
import json
import sys
import tempfile
from pathlib import Path

from calls import QUANTIFY, faulty_calls, filled, lay_out_runs, unpack
from inputs import readings
from surface import columns_of, command_answers, features_in, flags_in, ini_items, python_api

from pepnodes_topp.command import run_command
from pepnodes_topp.hosts.catalogue import load_node
from pepnodes_topp.hosts.examples import EXAMPLES, write_example_files
from pepnodes_topp.runtime.runner import run_node

# The simulator's defaults make megabytes.
SMALL = {"LCMSSimulator": {"algorithm:peptides": 5, "algorithm:scans": 12, "algorithm:noise_peaks": 5}}
WITH_MODEL = ["-in", "{stored}/etd.mgf", "-model", "{stored}/ETDScoreTrainer.out.json"]


def run(node, words, folder):
    """The exit code, and all that the node said."""
    said = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        return run_node(load_node(node), filled(words, ".", ".")), said.getvalue()


def succeed(node, words, folder):
    code, said = run(node, words, folder)
    if code:
        sys.exit(f"{node} failed: {said}")
    return said


def write_settings(node, settings, path):
    """Have the node write a whole INI that holds `settings`."""
    items = []
    for key, value in settings.items():
        if isinstance(value, tuple):
            entries = "".join(f'<LISTITEM value="{entry}"/>' for entry in value)
            items.append(f'<ITEMLIST name="{node}:1:{key}">{entries}</ITEMLIST>')
        else:
            items.append(f'<ITEM name="{node}:1:{key}" value="{value}"/>')
    path.write_text(f"<PARAMETERS>{''.join(items)}</PARAMETERS>")
    succeed(node, ["-ini", path.name, "-write_ini", "whole.ini"], path.parent)
    (path.parent / "whole.ini").replace(path)


def record_node(node, example, folder):
    """Run the node's example with every output, and with every fault."""
    ini = folder / f"{node}.ini"
    write_settings(node, {**example.settings, **SMALL.get(node, {})}, ini)
    outputs = {
        port: f"{node}.{port}{item['supported_formats'].removeprefix('*')}"
        for port, item in ini_items(ini).items()
        if item["type"] == "output-file"
    }
    words = ["-ini", f"{{stored}}/{ini.name}", "-test"]
    for port, names in example.inputs.items():
        words += [f"-{port}", *(f"{{stored}}/{name}" for name in names.split(","))]
    words += [word for port, name in outputs.items() for word in (f"-{port}", f"{{new}}/{name}")]
    succeed(node, words, folder)
    with tempfile.TemporaryDirectory() as scratch:
        faulty = faulty_calls(filled(words, folder, scratch), Path(scratch))
        exit_codes = {fault: run(node, call, folder)[0] for fault, call in faulty.items()}
    return {
        "flags": flags_in(succeed(node, ["--helphelp"], folder)),
        "call": words,
        "columns": {name: columns_of(folder / name) for name in outputs.values()},
        "exit_codes": exit_codes,
    }


def record(folder):
    """Fill `folder` with inputs and with what the release made of them. Returns the manifest."""
    write_example_files(folder)
    api = python_api(folder / "run.mzML")
    for node, source, result in (  # again with -test, which records no folder
        ("BPDA2dFeatureFinder", "run.mzML", "features.featureXML"),
        ("BPDA2dFeatureFinder", "later.mzML", "later.featureXML"),
        ("ETDDeNovoScorer", "etd.mgf", "de_novo.idXML"),
    ):
        succeed(node, ["-in", source, "-out", result, "-test"], folder)
    nodes = {node: record_node(node, example, folder) for node, example in EXAMPLES.items()}
    scoring = [*WITH_MODEL, "-out", "with_model.idXML", "-out_tsv", "with_model.tsv", "-test"]
    succeed("ETDDeNovoScorer", scoring, folder)
    (folder / "with_model.idXML").unlink()
    features = {path.name: features_in(path) for path in sorted(folder.glob("*.featureXML"))}
    (folder / "features.json").write_text(json.dumps(features))
    return {"api": api, "nodes": nodes, "command": command_answers(), "results": record_results(folder)}


def record_results(folder):
    """Run `pepnodes quantify`. Its results are stored as `results--features--run.featureXML` and so on."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        lay_out_runs(folder)
        if run_command(QUANTIFY):
            sys.exit("pepnodes quantify failed.")
        files = [path for path in sorted(Path("results").rglob("*")) if path.is_file()]
        for path in files:
            content = path.read_bytes().replace(scratch.encode(), b"/experiment")
            (folder / "--".join(path.parts)).write_bytes(content)
        return {path.as_posix(): columns_of(path) for path in files}


def record_inputs(target):
    path = target / "inputs.json"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        counts = readings(unpack(target, folder), folder, lambda node, words: run(node, words, folder)[0])
    path.write_text(
        json.dumps(counts | (json.loads(path.read_text()) if path.exists() else {}), indent=1) + "\n"
    )


def record_release(target):
    with tempfile.TemporaryDirectory() as scratch:
        manifest = record(Path(scratch))
        files = {path.name: path.read_bytes() for path in Path(scratch).iterdir() if path.suffix != ".html"}
    for name, content in files.items():
        if any(place.encode() in content for place in (scratch, sys.prefix)):
            sys.exit(f"{name} holds a path of this machine.")
    target.mkdir()
    (target / "manifest.json").write_text(json.dumps(manifest, indent=1) + "\n")
    for name, content in files.items():
        (target / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))
    print(f"Recorded {len(files)} files in {target}.")


if __name__ == "__main__":
    release = Path(__file__).parent.absolute() / sys.argv[1]
    if not release.exists():
        record_release(release)
    record_inputs(release)
