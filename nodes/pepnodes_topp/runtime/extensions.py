"""Refusing a file whose name ends like another format than its port takes."""

from pathlib import Path

from pepnodes.errors import ParameterError
from pepnodes_topp.runtime.options import Option

_TABLES = {"tsv", "csv", "tab", "txt"}
_SYNONYMS = {"fa": "fasta", "faa": "fasta", "htm": "html"}
_COMPRESSED = {"gz", "bz2", "xz", "zip"}
_KNOWN = _TABLES | {
    *("mzml", "mzxml", "mzdata", "mgf", "ms2", "msp", "dta", "dta2d", "sqmass", "fasta"),
    *("featurexml", "consensusxml", "trafoxml", "traml", "idxml", "pepxml", "protxml", "mzid", "mztab"),
    *("json", "html", "png", "ini", "ctd", "toppas"),
}


def check_extension(path: Path, option: Option) -> None:
    """Refuse the extension of a known format that the port does not take. Others, such as `.dat`, pass."""
    extension = _extension(path)
    allowed = {name.lower() for name in option.formats}
    if allowed & _TABLES or (option.role == "input" and extension == "txt"):
        allowed |= _TABLES
    if extension in _COMPRESSED:
        if option.role == "output":
            raise ParameterError(
                f"-{option.key} is not written compressed: remove '{path.suffix}' from '{path}'."
            )
        extension = _extension(path.with_suffix(""))
    if extension in _KNOWN and extension not in allowed:
        wanted = " or ".join(option.formats)
        advice = "Rename it." if option.role == "output" else "If only its name is wrong, add -force."
        raise ParameterError(
            f"-{option.key} must be {wanted}, but '{path}' is named as another format. {advice}"
        )


def _extension(path: Path) -> str:
    extension = path.suffix.lower().removeprefix(".")
    return _SYNONYMS.get(extension, extension)
