"""pepXML, as Comet, MSFragger and the Trans-Proteomic Pipeline write it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pepnodes.chemistry.masses import mz_of
from pepnodes.chemistry.residues import HYDROGEN, RESIDUE_MASS, WATER
from pepnodes.io.identifications.formats.hits import PSM, table_of
from pepnodes.io.identifications.notation import are_decoys, with_modifications
from pepnodes.io.spectra.records import number
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.xml import Element, discard, elements
from pepnodes.ions import Identifications
from pepnodes.numerics.error_rates import expected_q_values


def read_pepxml(path: FilePath) -> Identifications:
    """Where there is no q-value, one follows from the probabilities of iProphet or PeptideProphet."""
    hits = []
    for query in elements(path, "spectrum_query"):
        candidates = query.iter("{*}search_hit")
        best = min(candidates, key=lambda hit: number(hit.get("hit_rank")) or 0, default=None)
        if best is not None and (hit := _hit(query, best)) is not None:
            hits.append(hit)
        discard(query)
    table = table_of(path, hits)
    probability = np.array([number(hit.values["probability"]) for hit in hits if hit.charge], np.float64)
    if np.isnan(table.q_value).all() and not np.isnan(probability).all():
        errors = 1 - np.nan_to_num(probability)
        return replace(table, q_value=expected_q_values(errors))
    return table


def _hit(query: Element, best: Element) -> PSM | None:
    entries = (best, *best.iter("{*}alternative_protein"))
    proteins = [entry.get("protein", "").partition(" ")[0] for entry in entries]
    if are_decoys(proteins):
        return None
    charge = int(number(query.get("assumed_charge")) or 0)
    scores = {score.get("name", ""): score.get("value", "") for score in best.iterchildren("{*}search_score")}
    prophets = [*best.iter("{*}interprophet_result"), *best.iter("{*}peptideprophet_result")]

    def mz(mass: str | None) -> float | None:
        return mz_of(value, charge) if charge and (value := number(mass)) else None

    scan = query.get("start_scan")
    return PSM(
        sequence=with_modifications(best.get("peptide", ""), _changes(best)),
        charge=charge,
        rt_seconds=number(query.get("retention_time_sec")),
        precursor_mz=mz(query.get("precursor_neutral_mass")),
        calculated_mz=mz(best.get("calc_neutral_pep_mass")),
        native_id=query.get("spectrumNativeID") or query.get("native_id") or (f"scan={scan}" if scan else ""),
        run=query.getparent().get("base_name", ""),
        proteins=[protein for protein in proteins if not are_decoys([protein])],
        values={**query.attrib, **scores, "probability": prophets[0].get("probability") if prophets else ""},
    )


def _changes(hit: Element) -> Iterator[tuple[int, float]]:
    """pepXML gives the whole mass of a modified residue or terminal group."""
    letters = hit.get("peptide", "")
    for info in hit.iterchildren("{*}modification_info"):
        if mass := number(info.get("mod_nterm_mass")):
            yield 0, mass - HYDROGEN
        if mass := number(info.get("mod_cterm_mass")):
            yield len(letters) + 1, mass - (WATER - HYDROGEN)
        for change in info.iterchildren("{*}mod_aminoacid_mass"):
            position, mass = int(number(change.get("position")) or 0), number(change.get("mass"))
            if mass and 1 <= position <= len(letters):
                yield position, mass - RESIDUE_MASS.get(letters[position - 1], 0.0)
