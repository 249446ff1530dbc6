"""`pepnodes quantify`: from a folder of runs to the table of peptides and its report."""

import argparse
import functools
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import pepnodes
from pepnodes.errors import IncompatibleInputError, InputNotFoundError
from pepnodes.io.text.sources import (
    FRAMES_FILE,
    TABLES_FILE,
    check_readable,
    is_timstof_folder,
    is_vendor_data,
)
from pepnodes_topp.hosts.catalogue import load_node
from pepnodes_topp.runtime import exit_codes
from pepnodes_topp.runtime.runner import run_node

_FINDERS = ("BPDA2dFeatureFinder", "ICPDPeakPicker")
_VENDOR_RUN = re.compile(r"([^.].*)\.(?:d|d\.zip|raw|raw\.(?:gz|bz2|xz))", re.IGNORECASE)
_RUN_FILE = re.compile(r"([^.].*)\.(?:mzML|mzXML)(?:\.(?:gz|bz2|xz))?", re.IGNORECASE)
_SEARCH_FILE = re.compile(r"[^.].*\.(?:idXML|mzid|pepXML|pep\.xml|mzTab|ids\.[ct]sv)(?:\.gz)?", re.IGNORECASE)
# As engines name their tables, the preferred first: MaxQuant's evidence.txt holds all that msms.txt does.
_TABLE_NAMES = (
    *("results.sage.tsv", "psm.tsv", "evidence.txt", "msms.txt", "report.parquet", "report.tsv"),
    *("identifications.tsv", "ids.tsv"),
)
_DESIGN_NAME = "design.tsv"


def declare_quantify(parser: argparse.ArgumentParser) -> None:
    """Give the command its options, which `quantify_folder` then gets as its `request`."""
    parser.description = (
        "Finds the features of each run in a folder (mzML, mzXML, Thermo .raw or timsTOF .d), and makes "
        "peptides.tsv and its report, peptides.html. A second call repeats only the runs that changed."
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="holds the runs")
    add("--ids", type=Path, nargs="*", metavar="FILE", help="identifications (default: those found in DIR)")
    add("--design", type=Path, metavar="FILE", help="table of run and condition (default: DIR/design.tsv)")
    add("-o", "--out", type=Path, default="results", metavar="DIR", help="for results (default: results)")
    add("--threads", type=int, default=0, metavar="N", help="default: every core")
    add("--finder", choices=_FINDERS, default=_FINDERS[0], help=f"default: {_FINDERS[0]}")
    add("--finder-ini", type=Path, metavar="FILE", help="the finder's settings, from its -write_ini")
    add("--quantifier-ini", type=Path, metavar="FILE", help="PeptideQuantifier's settings, likewise")
    parser.set_defaults(run=quantify_folder)


def quantify_folder(request: argparse.Namespace) -> int:
    """Run the finder on each run that has changed, then PeptideQuantifier. Returns the exit code."""
    runs = find_runs(request.folder)
    ids = find_identifications(request.folder) if request.ids is None else request.ids
    design = request.design or next(request.folder.glob(_DESIGN_NAME), None)
    for path in filter(None, (*ids, design, request.finder_ini, request.quantifier_ini)):
        check_readable(path)
    named = ", ".join(one.name for one in ids) or "none, so features are linked alone (give them with --ids)"
    print(f"Runs: {len(runs)}. Identifications: {named}.", flush=True)

    (request.out / "features").mkdir(parents=True, exist_ok=True)
    features = [request.out / "features" / f"{name}.featureXML" for name in runs]
    for number, (run, target) in enumerate(zip(runs.values(), features, strict=True), 1):
        print(f"\n[{number}/{len(runs)}] {run.name}", flush=True)
        if code := _find_features(request, run, target):
            print(f"Stopped at '{run}'. Mend or remove it and repeat the command; finished runs are kept.")
            return code
    print("\nQuantifying", flush=True)
    files = {
        "in": features,
        "in_id": ids,
        "in_design": [design],
        "ini": [request.quantifier_ini],
        "out": [request.out / "peptides.consensusXML"],
        "out_tsv": [request.out / "peptides.tsv"],
        "out_html": [request.out / "peptides.html"],
        "out_msstats": [request.out / "msstats.tsv"] if design else [],
    }
    return _call("PeptideQuantifier", files, request.threads)


def find_runs(folder: Path) -> dict[str, Path]:
    """A folder's runs by name, in the order in which people count: run2 before run10.

    Of a run that is there both as the instrument wrote it and converted, the converted file is taken.
    """
    if not folder.is_dir():
        raise InputNotFoundError(f"'{folder}' is not a folder. Give the one that holds the runs.")
    runs: dict[str, Path] = {}
    converted = {match[1] for path in folder.iterdir() if (match := _RUN_FILE.fullmatch(path.name))}
    for path in _in_natural_order(folder):
        match = _VENDOR_RUN.fullmatch(path.name)
        if not match or converted & {match[1], path.name} or (path.is_dir() and not is_timstof_folder(path)):
            match = _RUN_FILE.fullmatch(path.name)
        if match and runs.setdefault(match[1], path) != path:
            raise IncompatibleInputError(f"'{runs[match[1]]}' and '{path}' have the same run name. Move one.")
    if not runs:
        advice = "Check the path."
        if is_timstof_folder(folder):
            advice = "It is one run itself: give the folder that holds it."
        elif any(map(is_vendor_data, folder.iterdir())):
            advice = "Convert other raw data: msconvert FILE --mzML --filter peakPicking"
        raise InputNotFoundError(f"'{folder}' holds no mzML, mzXML, Thermo or timsTOF runs. {advice}")
    return runs


def find_identifications(folder: Path) -> list[Path]:
    """An engine's table under its usual name, or else the search results of one format."""
    for name in _TABLE_NAMES:
        if (folder / name).is_file():
            return [folder / name]
    found = [path for path in _in_natural_order(folder) if _SEARCH_FILE.fullmatch(path.name)]
    if len({Path(path.name.lower().removesuffix(".gz")).suffix for path in found}) > 1:
        raise IncompatibleInputError(
            f"'{folder}' holds identifications in several formats. Choose with --ids."
        )
    return found


def _in_natural_order(folder: Path) -> list[Path]:
    def key(path: Path) -> list[int | str]:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]

    return sorted(folder.iterdir(), key=key)


def _find_features(request: argparse.Namespace, run: Path, target: Path) -> int:
    """A note beside the features says what made them, so that only a change repeats the work."""
    check_readable(run)
    files = [run / TABLES_FILE, run / FRAMES_FILE] if run.is_dir() else [run]
    statuses, note = [file.stat() for file in files if file.exists()], target.with_suffix(".made_from.json")
    size, modified = sum(one.st_size for one in statuses), max(one.st_mtime_ns for one in statuses)
    settings = request.finder_ini.read_text(errors="replace") if request.finder_ini else ""
    origin = {
        "finder": request.finder,
        "version": pepnodes.__version__,
        "code": code_digest(),
        "settings": settings,
    }
    made_from = json.dumps({**origin, "bytes": size, "modified_ns": modified})
    if target.is_file() and note.is_file() and note.read_text(errors="replace") == made_from:
        print("Its features are up to date.")
        return exit_codes.SUCCESS
    note.unlink(missing_ok=True)
    code = _call(request.finder, {"in": [run], "ini": [request.finder_ini], "out": [target]}, request.threads)
    if code == exit_codes.SUCCESS:
        note.write_text(made_from)
    return code


@functools.cache
def code_digest() -> str:
    """A hash of the source and of the finders' weights. Unlike the version, it tells any two builds apart."""
    digest = hashlib.sha256()
    for package in (pepnodes.__file__, __file__):
        root = Path(package).parent
        for path in sorted([*root.rglob("*.py"), *root.rglob("weights.json")]):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _call(node: str, files: Mapping[str, Sequence[Path | None]], threads: int) -> int:
    arguments = ["-threads", str(threads)]
    for port, paths in files.items():
        if words := [f"./{path}" if str(path).startswith("-") else str(path) for path in paths if path]:
            arguments += [f"-{port}", *words]
    return run_node(load_node(node), arguments)
