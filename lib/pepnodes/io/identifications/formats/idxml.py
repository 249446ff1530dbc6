"""idXML, the format of OpenMS."""

import math
from collections.abc import Mapping

from pepnodes.io.identifications.formats.hits import DE_NOVO, PSM, table_of
from pepnodes.io.spectra.records import number
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.xml import Element, discard, elements, local_name
from pepnodes.ions import Identifications


def read_idxml(path: FilePath) -> Identifications:
    """A spectrum's run is the `spectra_data` of its search, or in a merged file its `file_origin`."""
    hits: list[PSM] = []
    accessions: dict[str, str] = {}
    runs: list[str] = []
    names = ("PeptideIdentification", "ProteinHit", "ProteinIdentification", "IdentificationRun")
    for element in elements(path, *names):
        kind = local_name(element)
        if kind == "ProteinHit":
            accessions[element.get("id", "")] = element.get("accession", "")
        elif kind != "PeptideIdentification":
            items = _meta_values(element).get("spectra_data", "").strip("[]").split(",")
            runs = [item.replace(r"\|", ",") for item in items]  # as OpenMS writes a comma within a list
        elif (hit := _hit(element, accessions, runs)) is not None:
            hits.append(hit)
        discard(element)
    return table_of(path, hits)


def _hit(identification: Element, accessions: Mapping[str, str], runs: list[str]) -> PSM | None:
    best = _best_hit(identification)
    if best is None:
        return None
    values = _meta_values(identification) | _meta_values(best)
    if values.get("target_decoy") == "decoy":
        return None
    values[identification.get("score_type", "")] = best.get("score", "")
    if identification.get("score_type") == "ETDDeNovoScorer:score":  # no database vouches for such a hit
        values[DE_NOVO] = values.get("peptide_probability", "0")
    index = int(number(values.get("id_merge_index")) or 0)
    return PSM(
        sequence=best.get("sequence", ""),
        charge=number(best.get("charge")),
        rt_seconds=number(identification.get("RT")),
        precursor_mz=number(identification.get("MZ")),
        calculated_mz=None,
        native_id=identification.get("spectrum_reference") or values.get("spectrum_reference", ""),
        run=(runs[index].strip() if 0 <= index < len(runs) else "") or values.get("file_origin", ""),
        proteins=[accessions.get(reference, "") for reference in best.get("protein_refs", "").split()],
        values=values,
    )


def _best_hit(identification: Element) -> Element | None:
    sign = -1 if identification.get("higher_score_better") in ("false", "0") else 1

    def signed_score(hit: Element) -> float:
        score = number(hit.get("score"))
        return -math.inf if score is None else sign * score

    return max(identification.iterchildren("{*}PeptideHit"), key=signed_score, default=None)


def _meta_values(element: Element) -> dict[str, str]:
    return {child.get("name"): child.get("value", "") for child in element if child.get("name")}
