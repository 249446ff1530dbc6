"""What the calls share in taking and making files."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from pepnodes import __version__
from pepnodes.errors import IncompatibleInputError, OutputError, ParameterError, PepnodesError
from pepnodes.features import Features
from pepnodes.io.features import featurexml
from pepnodes.io.features.tsv import write_feature_tsv
from pepnodes.io.text.sources import FilePath
from pepnodes.parameters import Parameters
from pepnodes.provenance import Provenance

if TYPE_CHECKING:
    from pandas import DataFrame
    from pyopenms import MSExperiment

P = TypeVar("P", bound=Parameters)
SpectraSource: TypeAlias = "str | os.PathLike[str] | MSExperiment"
TableSource: TypeAlias = "FilePath | DataFrame"


def write_features(path: FilePath, features: Features, *, run_path: FilePath | None = None) -> None:
    """Write featureXML, or a table if the name ends in `.tsv`. Linkers name a map after its `run_path`."""
    if not isinstance(features, Features):
        raise ParameterError(
            f"Give Features, such as a Detection's `.features`, not {type(features).__name__}."
        )
    suffix = Path(path).suffix.lower()
    if suffix not in (".featurexml", ".tsv"):
        raise ParameterError(f"'{path}' must end in .featureXML or .tsv, which chooses the format.")
    with replacing(path) as draft:
        if suffix == ".tsv":
            write_feature_tsv(draft, features)
        else:
            featurexml.write_features(draft, features, provenance_of("write_features"), run_path)


def chosen(parameters: P | None, kind: type[P], settings: Mapping[str, Any]) -> P:
    """The given parameters, which must be of this kind, or its defaults. Keywords override either."""
    if parameters is not None and not isinstance(parameters, kind):
        raise ParameterError(f"Give the parameters as {kind.__name__}(...), not {type(parameters).__name__}.")
    known = [declaration.name for declaration in kind.declarations()]
    for name in settings.keys() - known:
        raise ParameterError(f"There is no parameter '{name}'. There are: {', '.join(known)}.")
    return replace(parameters or kind(), **settings)


def provenance_of(call: str, parameters: Parameters | None = None) -> Provenance:
    """The record of a call made now."""
    values = {f"algorithm:{name}": value for name, value in asdict(parameters).items()} if parameters else {}
    return Provenance(f"pepnodes.{call}", __version__, datetime.now(), values)


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A draft beside `path` that takes its place once it is whole, so that a failure loses nothing."""
    target = Path(path).resolve()
    try:
        with tempfile.TemporaryDirectory(prefix=".pepnodes-", dir=target.parent) as folder:
            yield Path(folder, target.name)
            Path(folder, target.name).replace(target)
    except OSError as error:
        raise OutputError(f"'{path}' cannot be written: {error.strerror}.") from None


@contextmanager
def as_file(spectra: SpectraSource) -> Iterator[FilePath]:
    """A path as it is, and an MSExperiment as a temporary mzML.

    Both then pass the same reader, which judges peak types, polarities, FAIMS voltages and mobility.
    """
    if isinstance(spectra, str | os.PathLike):
        yield os.fspath(spectra)
        return
    import pyopenms

    if not isinstance(spectra, pyopenms.MSExperiment):
        raise IncompatibleInputError(
            f"Spectra cannot be read from a {type(spectra).__name__}. Give a path or a pyopenms "
            "MSExperiment; for arrays, see Scans.from_spectra."
        )
    if not spectra.size():
        raise IncompatibleInputError("The MSExperiment has no spectra. Load a file into it first.")
    with _standing_for("MSExperiment") as path:
        pyopenms.MzMLFile().store(path, spectra)
        yield path


def is_frame(source: object) -> bool:
    """Whether it is a pandas DataFrame, without loading pandas."""
    return hasattr(source, "to_csv")


@contextmanager
def as_table_file(table: TableSource, name: str) -> Iterator[FilePath]:
    """A path as it is, and a DataFrame as a temporary file, so that both are read by the same rules."""
    if isinstance(table, str | os.PathLike):
        yield table
        return
    if not is_frame(table):
        raise ParameterError(f"Give a table as a path or a DataFrame, not as {type(table).__name__}.")
    with _standing_for(name) as path:
        table.to_csv(path, sep="\t", index=table.index.name is not None)
        yield path


@contextmanager
def _standing_for(name: str) -> Iterator[str]:
    with tempfile.TemporaryDirectory(prefix="pepnodes-") as folder:
        path = str(Path(folder, name))
        try:
            yield path
        except PepnodesError as error:
            raise type(error)(str(error).replace(f"'{path}'", f"The {name}")) from None
