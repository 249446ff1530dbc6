"""mzIdentML 1.1 to 1.3, the standard of the Proteomics Standards Initiative."""

import logging
from dataclasses import dataclass, field

from pepnodes.errors import InputCorruptError
from pepnodes.io.identifications.formats.hits import PSM, table_of
from pepnodes.io.identifications.notation import are_decoys, with_modifications
from pepnodes.io.spectra.records import number
from pepnodes.io.text.lines import quoted
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.xml import Element, discard, elements, local_name
from pepnodes.ions import Identifications

# Scan start time, retention time, the obsolete retention time(s), and elution time.
_TIMES = ("MS:1000016", "MS:1000894", "MS:1001114", "MS:1000826")
_MINUTE = ("UO:0000031", "minute")
_INDEXED = ("AnalysisSoftware", "DBSequence", "Peptide", "PeptideEvidence", "SpectraData")
_TRUE = ("true", "1")
_log = logging.getLogger(__name__)


@dataclass
class _Index:
    """What the results refer to, by id. The schema puts all of it before them."""

    accessions: dict[str, str] = field(default_factory=dict)
    sequences: dict[str, str] = field(default_factory=dict)
    evidence: dict[str, tuple[str, bool]] = field(default_factory=dict)  # accession, and whether a decoy
    peptide_of_evidence: dict[str, str] = field(default_factory=dict)
    runs: dict[str, str] = field(default_factory=dict)
    writes_minutes: bool = False  # where it states no unit

    def add(self, element: Element) -> None:
        kind, key = local_name(element), element.get("id", "")
        if kind == "DBSequence":
            self.accessions[key] = element.get("accession", "")
        elif kind == "Peptide":
            self.sequences[key] = _sequence(element)
        elif kind == "PeptideEvidence":
            accession = self.accessions.get(element.get("dBSequence_ref"), "")
            self.evidence[key] = accession, element.get("isDecoy") in _TRUE or are_decoys([accession])
            self.peptide_of_evidence[key] = element.get("peptide_ref", "")
        elif kind == "AnalysisSoftware":
            self.writes_minutes |= "metamorpheus" in element.get("name", "").lower()
        elif kind == "SpectraData":
            self.runs[key] = element.get("location") or element.get("name", "")


def read_mzidentml(path: FilePath) -> Identifications:
    """Hits that did not pass the file's own threshold are left out, unless none did."""
    index = _Index()
    passed: list[PSM] = []
    failed: list[PSM] = []
    for element in elements(path, "SpectrumIdentificationResult", "ProteinAmbiguityGroup", *_INDEXED):
        if local_name(element) in _INDEXED:
            index.add(element)
        elif items := element.findall("{*}SpectrumIdentificationItem"):
            best = min(items, key=lambda item: number(item.get("rank")) or 0)
            if (hit := _hit(path, element, best, index)) is not None:
                (passed if best.get("passThreshold", "true") in _TRUE else failed).append(hit)
        discard(element)
    if failed and not passed:
        _log.warning(f"'{path}': no hit is marked as passing its threshold, so that mark was ignored.")
    return table_of(path, passed or failed)


def _sequence(peptide: Element) -> str:
    letters = list("".join(peptide.findtext("{*}PeptideSequence", "").split()))
    for swap in peptide.iterchildren("{*}SubstitutionModification"):
        if 1 <= (position := int(number(swap.get("location")) or 0)) <= len(letters):
            letters[position - 1] = swap.get("replacementResidue", "X")
    changes = []
    for change in peptide.iterchildren("{*}Modification"):
        terms = (term.get("accession", "") for term in change.iterchildren("{*}cvParam"))
        shift = number(change.get("monoisotopicMassDelta")) or 0.0
        name = next((term for term in terms if term.upper().startswith("UNIMOD:")), None)
        changes.append((int(number(change.get("location")) or 0), name or shift))
    return with_modifications("".join(letters), changes)


def _hit(path: FilePath, result: Element, item: Element, index: _Index) -> PSM | None:
    links = [link.get("peptideEvidence_ref") for link in item.iterchildren("{*}PeptideEvidenceRef")]
    links = [link for link in links if link in index.evidence]
    targets = [accession for accession, is_decoy in map(index.evidence.__getitem__, links) if not is_decoy]
    terms = [term for owner in (result, item) for term in owner.iterchildren("{*}cvParam", "{*}userParam")]
    values = {term.get(key): term.get("value", "") for term in terms for key in ("accession", "name")}
    if (links and not targets) or values.get("target_decoy") == "decoy":
        return None
    peptide = item.get("peptide_ref") or (index.peptide_of_evidence[links[0]] if links else "")
    if peptide not in index.sequences:
        raise InputCorruptError(
            f"'{path}', line {item.sourceline}: the peptide {quoted(peptide)} is not defined. "
            "Export the file again."
        )
    return PSM(
        sequence=index.sequences[peptide],
        charge=number(item.get("chargeState")),
        rt_seconds=_seconds(terms, index.writes_minutes),
        precursor_mz=number(item.get("experimentalMassToCharge")),
        calculated_mz=number(item.get("calculatedMassToCharge")),
        native_id=result.get("spectrumID", ""),
        run=index.runs.get(result.get("spectraData_ref"), ""),
        proteins=targets,
        values={name: value for name, value in values.items() if name},
    )


def _seconds(terms: list[Element], minutes_by_default: bool) -> float | None:
    for term in terms:
        if term.get("accession") in _TIMES and (time := number(term.get("value"))) is not None:
            units = list(filter(None, (term.get("unitAccession"), term.get("unitName"))))
            in_minutes = any(unit in _MINUTE for unit in units) if units else minutes_by_default
            return time * (60 if in_minutes else 1)
    return None
