"""consensusXML 1.7, streamed: pyopenms would first hold a copy of every feature of the cohort."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from pepnodes.io.features.featurexml import data_processing
from pepnodes.io.identifications.notation import mass_of, standard
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.xml import escaped, user_param
from pepnodes.numerics.arrays import Ints, pointers, spans
from pepnodes.provenance import Provenance
from pepnodes.quantification.table import IDENTIFIED, TRANSFERRED, IonRows, PeptideTable

_SCHEMA = "https://raw.githubusercontent.com/OpenMS/OpenMS/develop/share/OpenMS/SCHEMAS/ConsensusXML_1_7.xsd"
_SCORE = 'score_type="identified runs" higher_score_better="true" significance_threshold="0"'
_IONS_AT_ONCE = 2000  # are formatted together; this bounds the memory


def write_consensus(path: FilePath, result: PeptideTable, provenance: Provenance) -> None:
    """Every feature of every run, with its aligned time and normalised intensity."""
    accessions = sorted({name for names in set(result.ions.proteins) for name in names.split(";") if name})
    references = {accession: f"PH_{number}" for number, accession in enumerate(accessions)}
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        file.writelines(line + "\n" for line in _header(result, references, provenance))
        file.writelines(_consensus_elements(result, references))
        file.write("\t</consensusElementList>\n</consensusXML>\n")


def _header(result: PeptideTable, references: Mapping[str, str], provenance: Provenance) -> Iterator[str]:
    sources = [summary.run.source or summary.run.name for summary in result.runs]
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield (
        f'<consensusXML version="1.7" id="cm_1" experiment_type="label-free" '
        f'xsi:noNamespaceSchemaLocation="{_SCHEMA}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
    )
    if not math.isnan(result.transfer_error_rate):
        yield "\t" + user_param("transfer_error_rate", result.transfer_error_rate)
    yield from data_processing(provenance, "Feature grouping")
    if (result.ions.sequence != "").any():
        yield (
            f'\t<IdentificationRun id="PI_0" date="{provenance.completed:%Y-%m-%dT%H:%M:%S}" '
            f'search_engine="{escaped(provenance.tool)}" '
            f'search_engine_version="{escaped(provenance.version)}">\n'
            '\t\t<SearchParameters db="" db_version="" mass_type="monoisotopic" charges="" '
            'enzyme="unknown_enzyme" precursor_peak_tolerance="0" peak_mass_tolerance="0"/>\n'
            '\t\t<ProteinIdentification score_type="" higher_score_better="true" significance_threshold="0">'
        )
        for accession, reference in references.items():
            yield f'\t\t\t<ProteinHit id="{reference}" accession="{escaped(accession)}" score="0"/>'
        yield "\t\t\t" + user_param("spectra_data", tuple(sources))
        yield "\t\t</ProteinIdentification>\n\t</IdentificationRun>"
    yield f'\t<mapList count="{len(sources)}">'
    for number, (source, summary) in enumerate(zip(sources, result.runs, strict=True)):
        yield f'\t\t<map id="{number}" name="{escaped(source)}" label="" size="{len(summary.run)}">'
        factor = 1.0 if math.isnan(summary.factor) else summary.factor
        yield "\t\t\t" + user_param("normalisation_factor", factor)
        yield "\t\t</map>"
    yield "\t</mapList>\n\t<consensusElementList>"


def _consensus_elements(result: PeptideTable, references: Mapping[str, str]) -> Iterator[str]:
    ions, values, runs = result.ions, result.values, [summary.run for summary in result.runs]
    order = np.argsort(values.ion, kind="stable")
    start = pointers(np.bincount(values.ion))
    mean = np.bincount(values.ion, values.intensity) / np.diff(start)
    columns = (
        values.run,
        np.concatenate([run.ids for run in runs]),
        values.rt_seconds,
        np.concatenate([run.points.mz for run in runs]),
        values.intensity,
        np.concatenate([run.points.charge for run in runs]),
    )
    for first, last in spans(len(ions), _IONS_AT_ONCE):
        rows = order[start[first] : start[last]]
        lines = [
            f'\t\t\t\t<element map="{run}" id="{unique_id}" rt="{rt:.3f}" mz="{mz:.6f}" it="{intensity:.8g}" '
            f'charge="{charge}"/>\n'
            for run, unique_id, rt, mz, intensity, charge in zip(
                *(one[rows].tolist() for one in columns), strict=True
            )
        ]
        for ion in range(first, last):
            members = slice(start[ion] - start[first], start[ion + 1] - start[first])
            own = rows[members]
            notes = _identification(ions, ion, values.run[own], values.evidence[own], references)
            yield (
                f'\t\t<consensusElement id="e_{ion + 1}" quality="{min(len(own) / len(runs), 1):.4g}" '
                f'charge="{ions.charge[ion]}">\n'
                f'\t\t\t<centroid rt="{ions.rt_seconds[ion]:.3f}" mz="{ions.mz[ion]:.6f}" '
                f'it="{mean[ion]:.8g}"/>\n'
                f"\t\t\t<groupedElementList>\n{''.join(lines[members])}\t\t\t</groupedElementList>\n"
                f"{''.join(notes)}{_mobility(ions, ion)}\t\t</consensusElement>\n"
            )


def _identification(
    ions: IonRows, ion: int, runs: Ints, evidence: Ints, references: Mapping[str, str]
) -> Iterator[str]:
    """OpenMS refuses a whole file for one sequence that it cannot read, so that is a meta value only."""
    if not (written := ions.sequence[ion]):
        return
    identified = np.unique(runs[evidence == IDENTIFIED]).tolist()
    if not math.isnan(mass_of(sequence := standard(written))):
        proteins = " ".join(references[name] for name in ions.proteins[ion].split(";") if name)
        proteins = f' protein_refs="{proteins}"' if proteins else ""
        for run in identified or runs[:1].tolist():
            yield (
                f'\t\t\t<PeptideIdentification identification_run_ref="PI_0" {_SCORE} '
                f'MZ="{ions.mz[ion]:.6f}" RT="{ions.rt_seconds[ion]:.3f}">\n'
                f'\t\t\t\t<PeptideHit score="{len(identified)}" '
                f'sequence="{escaped(sequence)}" charge="{ions.charge[ion]}"{proteins}/>\n'
                f"\t\t\t\t{user_param('map_index', run)}{user_param('id_merge_index', run)}\n"
                "\t\t\t</PeptideIdentification>\n"
            )
    transferred = np.unique(runs[evidence == TRANSFERRED]).tolist()
    yield f"\t\t\t{user_param('sequence', written)}\n"
    yield f'\t\t\t<UserParam type="intList" name="transferred_maps" value="{transferred}"/>\n'


def _mobility(ions: IonRows, ion: int) -> str:
    values = {"IM": float(ions.mobility[ion]), "FAIMS_CV": float(ions.faims_cv[ion])}
    return "".join(
        f"\t\t\t{user_param(name, value)}\n" for name, value in values.items() if not math.isnan(value)
    )
