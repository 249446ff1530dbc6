"""The accepted hits of a search as idXML. Each stands alone, so a scan may have several."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyopenms
from numpy.typing import NDArray

from pepnodes.errors import OutputError
from pepnodes.provenance import Provenance
from pepnodes.searching.engine import Settings

_META = {"mobility": "IM", "faims_cv": "FAIMS_CV", "feature_id": "feature_id", "precursor": "precursor"}


def write_search_idxml(
    path: Path,
    columns: Mapping[str, NDArray[Any]],
    settings: Settings,
    sources: Sequence[Path],
    provenance: Provenance,
) -> None:
    """`columns` are those of the TSV, and `sources` the run and the database."""
    run, database = (one.name if provenance.reproducible else str(one.absolute()) for one in sources)
    identifications, protein_q = pyopenms.PeptideIdentificationList(), dict[str, float]()
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        row = dict(zip(columns, values, strict=True))
        identifications.push_back(_identification(row))
        for name in row["proteins"].split(";"):
            protein_q[name] = min(protein_q.get(name, 1.0), row["protein_q_value"])
    proteins, completed = pyopenms.ProteinIdentification(), pyopenms.DateTime()
    completed.set(f"{provenance.completed:%Y-%m-%d %H:%M:%S}")
    proteins.setDateTime(completed)
    proteins.setIdentifier("search")
    proteins.setSearchEngine(provenance.tool)
    proteins.setSearchEngineVersion(provenance.version)
    proteins.setMetaValue("spectra_data", [run])
    proteins.setSearchParameters(_parameters(settings, database))
    proteins.setScoreType("q-value")
    proteins.setHigherScoreBetter(False)
    for name, q_value in sorted(protein_q.items()):
        hit = pyopenms.ProteinHit(q_value, 0, name, "")
        hit.setMetaValue("target_decoy", "target")
        proteins.insertHit(hit)
    try:
        pyopenms.IdXMLFile().store(str(path), [proteins], identifications)
    except RuntimeError as error:
        raise OutputError(f"'{path}' cannot be written: {error}") from None


def _identification(row: Mapping[str, Any]) -> Any:
    peptide = pyopenms.AASequence.fromString(row["sequence"])
    hit = pyopenms.PeptideHit(row["q_value"], 0, row["charge"], peptide)
    for name in row["proteins"].split(";"):
        evidence = pyopenms.PeptideEvidence()
        evidence.setProteinAccession(name)
        hit.addPeptideEvidence(evidence)
    hit.setMetaValue("target_decoy", "target")
    hit.setMetaValue("PeptideSearcher:score", row["score"])
    identification = pyopenms.PeptideIdentification()
    identification.setIdentifier("search")
    identification.setScoreType("q-value")
    identification.setHigherScoreBetter(False)
    identification.setMZ(row["mz"] * (1 + 1e-6 * row["error_ppm"]))
    identification.setRT(row["rt_seconds"])
    identification.setMetaValue("spectrum_reference", row["native_id"])
    for column, name in _META.items():
        if (value := row.get(column, "")) != "" and (isinstance(value, str) or not np.isnan(value)):
            identification.setMetaValue(name, value)
    identification.setHits([hit])
    return identification


def _parameters(settings: Settings, database: str) -> Any:
    written = pyopenms.SearchParameters()
    written.db, written.missed_cleavages = database, settings.missed_cleavages
    written.digestion_enzyme = pyopenms.ProteaseDB().getEnzyme(settings.enzyme)
    written.fixed_modifications = list(settings.fixed)
    written.variable_modifications = list(settings.variable)
    written.precursor_mass_tolerance, written.precursor_mass_tolerance_ppm = settings.precursor_ppm, True
    written.fragment_mass_tolerance = settings.fragment_tolerance
    written.fragment_mass_tolerance_ppm = settings.fragment_unit == "ppm"
    return written
