"""Which runs and identifications a folder holds."""

import re
from pathlib import Path

from pepnodes.errors import IncompatibleInputError, InputNotFoundError
from pepnodes.io.text.sources import is_timstof_folder, is_vendor_data

_VENDOR_RUN = re.compile(r"([^.].*)\.(?:d|d\.zip|raw|raw\.(?:gz|bz2|xz))", re.IGNORECASE)
_RUN_FILE = re.compile(r"([^.].*)\.(?:mzML|mzXML)(?:\.(?:gz|bz2|xz))?", re.IGNORECASE)
_SEARCH_FILE = re.compile(r"[^.].*\.(?:idXML|mzid|pepXML|pep\.xml|mzTab|ids\.[ct]sv)(?:\.gz)?", re.IGNORECASE)
# As engines name their tables, the preferred first: MaxQuant's evidence.txt holds all that msms.txt does.
_TABLE_NAMES = (
    *("results.sage.tsv", "psm.tsv", "evidence.txt", "msms.txt", "report.parquet", "report.tsv"),
    *("identifications.tsv", "ids.tsv"),
)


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
