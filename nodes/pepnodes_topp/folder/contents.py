"""Which runs, identifications and design a folder holds."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

from pepnodes.errors import IncompatibleInputError, InputNotFoundError
from pepnodes.io.text.sources import is_timstof_folder, is_vendor_data

_VENDOR_RUN = re.compile(r"([^.].*)\.(?:d|d\.zip|raw|raw\.(?:gz|bz2|xz))", re.IGNORECASE)
_RUN_FILE = re.compile(r"([^.].*)\.(?:mzML|mzXML)(?:\.(?:gz|bz2|xz))?", re.IGNORECASE)
_SEARCH_FILE = re.compile(r"[^.].*\.(?:idXML|mzid|pepXML|pep\.xml|mzTab|ids\.[ct]sv)(?:\.gz)?", re.IGNORECASE)
# As engines name their tables, the preferred first: MaxQuant's evidence.txt holds all that msms.txt does.
_TABLE_NAMES = (
    *("results.sage.tsv", "psm.tsv", "evidence.txt", "msms.txt", "report.parquet", "report.tsv"),
    *("identifications.tsv", "ids.tsv", "identifications.csv", "ids.csv"),
)
# MaxQuant has a folder of its own, and FragPipe one for each experiment.
_PLACES = ("", "combined/txt/", "*/", "*/*/")
_DESIGN_FILE = re.compile(r"(?!\.)(?:.*[_.-])?(?:design|sdrf)\.(?:tsv|csv|txt)(?:\.gz)?", re.IGNORECASE)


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
    """An engine's tables with their usual name and place, or else search results of one format."""
    results = [path for path in _in_natural_order(folder) if _SEARCH_FILE.fullmatch(path.name)]
    for place, name in itertools.product(_PLACES[:1] if results else _PLACES, _TABLE_NAMES):
        found = [
            path for path in _in_natural_order(folder, f"{place}{name}*") if path.name in (name, f"{name}.gz")
        ]
        if found := [path for path in found if path.suffix != ".gz" or not path.with_suffix("").exists()]:
            return found
    if len({Path(path.name.lower().removesuffix(".gz")).suffix for path in results}) > 1:
        raise IncompatibleInputError(
            f"'{folder}' holds identifications in several formats. Choose with --ids."
        )
    return results


def find_design(folder: Path) -> Path | None:
    """The one table that is named like a design; `design.tsv` before any other."""
    found = [path for path in _in_natural_order(folder) if _DESIGN_FILE.fullmatch(path.name)]
    if len(found) > 1 and folder / "design.tsv" not in found:
        raise IncompatibleInputError(
            f"'{found[0]}' and '{found[1]}' are both named like a design. Choose with --design."
        )
    return min(found, key=lambda path: path.name != "design.tsv", default=None)


def passed_over(folder: Path, used: Iterable[Path]) -> list[str]:
    """The names of what the folder holds beside these files, and beside the folders that they lie in."""
    known = {place for path in used for place in (path.resolve(), *path.resolve().parents)}
    return [
        path.name for path in _in_natural_order(folder) if path.name[0] != "." and path.resolve() not in known
    ]


def _in_natural_order(folder: Path, pattern: str = "*") -> list[Path]:
    def key(path: Path) -> list[int | str]:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", str(path))]

    return sorted(folder.glob(pattern), key=key)
