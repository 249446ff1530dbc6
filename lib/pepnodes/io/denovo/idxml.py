"""idXML for de novo results: writing new hits, reading any tool's, and rescoring them in place."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from lxml import etree

from pepnodes.chemistry.enzymes import enzyme_name
from pepnodes.chemistry.modifications import expand_names
from pepnodes.denovo.hits import Hit
from pepnodes.denovo.identified import MAX_Q_VALUE, EngineHit, Identified, SpectrumReference
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.search.prepared import CHARGES
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.errors import InputCorruptError
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.io.text.xml import Element, discard, elements, escaped, user_param
from pepnodes.provenance import Provenance
from pepnodes.spectra import FragmentSpectrum

SCORE_TYPE = "ETDDeNovoScorer:score"
RESCORE_TYPE = "ETDDeNovoScorer:ion_score"
PROBABILITY = "peptide_probability"
_Q_VALUES = ("q-value", "q_value", "qvalue", "MS:1001491", "MS:1002054")
_TITLES = ("spectrum_title", "title", "TITLE")


def write_idxml(
    path: FilePath,
    results: Iterable[tuple[FragmentSpectrum | None, Sequence[Hit | None]]],
    score_type: str,
    parameters: DeNovoParameters,
    tolerance: Tolerance,
    provenance: Provenance,
    run_path: Path,
    database: Path | None = None,
) -> None:
    """Write each spectrum's hits as they come, so that none need be kept. What is None is passed over.

    With a `database`, the results are gone through twice, as the proteins come first.
    """
    named = (name for _, hits in results for hit in hits if hit for name in hit.proteins or ())
    proteins = {name: f"PH_{number}" for number, name in enumerate(dict.fromkeys(named if database else ()))}
    with Path(path).open("w", encoding="utf-8", newline="\n") as file:
        file.write(_head(parameters, tolerance, provenance, run_path, database, proteins))
        for spectrum, hits in results:
            if spectrum is not None and any(hits):
                file.write(_identification(spectrum, list(filter(None, hits)), score_type, proteins))
        file.write("\t</IdentificationRun>\n</IdXML>\n")


def _settings(provenance: Provenance) -> list[str]:
    return [user_param(f"{provenance.tool}:1:{name}", value) for name, value in provenance.parameters.items()]


def _head(
    parameters: DeNovoParameters,
    tolerance: Tolerance,
    provenance: Provenance,
    run_path: Path,
    database: Path | None,
    proteins: Mapping[str, str],
) -> str:
    kinds = {"Fixed": parameters.fixed_modifications, "Variable": parameters.variable_modifications}
    modifications = [
        f'<{kind}Modification name="{escaped(name)}"/>'
        for kind in kinds
        for name in expand_names(kinds[kind])
    ]
    run = run_path.name if provenance.reproducible else str(run_path.absolute())
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<IdXML version="1.5" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        'xsi:noNamespaceSchemaLocation="https://www.openms.de/xml-schema/IdXML_1_5.xsd">',
        f'\t<SearchParameters id="SP_0" db="{escaped(database.name) if database else ""}" '
        'db_version="" taxonomy="" mass_type="monoisotopic" '
        f'charges="{CHARGES[0]}:{CHARGES[-1]}" enzyme="{escaped(enzyme_name(parameters.enzyme).lower())}" '
        f'missed_cleavages="0" precursor_peak_tolerance="{parameters.precursor_mass_tolerance:g}" '
        f'precursor_peak_tolerance_ppm="true" peak_mass_tolerance="{tolerance.value:g}" '
        f'peak_mass_tolerance_ppm="{str(tolerance.unit == "ppm").lower()}">',
        *(f"\t\t{line}" for line in modifications + _settings(provenance)),
        "\t</SearchParameters>",
        f'\t<IdentificationRun date="{provenance.completed:%Y-%m-%dT%H:%M:%S}" '
        f'search_engine="{provenance.tool}" search_engine_version="{provenance.version}" '
        'search_parameters_ref="SP_0">',
        '\t\t<ProteinIdentification score_type="" higher_score_better="true" significance_threshold="0">',
        *(
            f'\t\t\t<ProteinHit id="{key}" accession="{escaped(name)}" score="0" sequence=""/>'
            for name, key in proteins.items()
        ),
        "\t\t\t" + user_param("spectra_data", (run,)),
        "\t\t</ProteinIdentification>\n",
    ]
    return "\n".join(lines)


def _identification(
    spectrum: FragmentSpectrum, hits: Sequence[Hit], score_type: str, proteins: Mapping[str, str]
) -> str:
    time = "" if spectrum.rt_seconds is None else f' RT="{spectrum.rt_seconds:.10g}"'
    lines = [
        f'\t\t<PeptideIdentification score_type="{score_type}" higher_score_better="true" '
        f'significance_threshold="0" MZ="{spectrum.precursor_mz:.10g}"{time} '
        f'spectrum_reference="{escaped(spectrum.native_id)}">'
    ]
    known: dict[tuple[float, float, str], str] = {}
    for hit in hits:
        attributes = f'score="{hit.score:.4f}" sequence="{escaped(str(hit.peptide))}" charge="{hit.charge}"'
        if hit.proteins:
            attributes += f' protein_refs="{" ".join(proteins[name] for name in hit.proteins)}"'
        lines.append(f"\t\t\t<PeptideHit {attributes}>")
        for kind, name, value in _hit_values(hit, "&quot;", known):
            lines.append(f'\t\t\t\t<UserParam type="{kind}" name="{name}" value="{value}"/>')
        lines.append("\t\t\t</PeptideHit>")
    lines.append("\t\t\t" + user_param("spectrum_index", spectrum.index))
    if spectrum.title:
        lines.append("\t\t\t" + user_param("spectrum_title", spectrum.title))
    lines.append("\t\t\t" + user_param("activation", spectrum.activation.value))
    if spectrum.mobility is not None:
        lines.append("\t\t\t" + user_param("IM", spectrum.mobility))
    further = {"model": hits[0].model, "scans": spectrum.scans, "paired_with": hits[0].partner}
    lines += ["\t\t\t" + user_param(name, value) for name, value in further.items() if value]
    return "\n".join(lines) + "\n\t\t</PeptideIdentification>\n"


def _hit_values(
    hit: Hit, quote: str, known: dict[tuple[float, float, str], str]
) -> list[tuple[str, str, str]]:
    """Type, name and value of a hit's meta values. Only `quote` in them needs escaping.

    `known` keeps the text of a spectrum's labelled peaks, since its hits share most of them.
    """
    peaks, confidence = hit.annotations, hit.confidence.tolist()
    rows = zip(peaks.mz.tolist(), peaks.intensity.tolist(), hit.labels(), strict=True)
    annotations = "|".join(
        [known.get(peak) or known.setdefault(peak, _annotation(*peak, quote)) for peak in rows]
    )
    return [
        *([("string", "fragment_annotation", annotations)] if annotations else []),
        ("float", "ion_score", f"{hit.ion_score:.4f}"),
        ("float", "mean_confidence", f"{sum(confidence) / len(confidence):.4f}"),
        ("floatList", "residue_confidence", "[" + ", ".join(map("{:.3f}".format, confidence)) + "]"),
        ("int", "isotope_error", str(hit.isotope_error)),
        ("float", "precursor_mz_error_ppm", f"{hit.precursor_error_ppm:.3f}"),
        *([] if math.isnan(hit.probability) else [("float", PROBABILITY, f"{hit.probability:.4f}")]),
        *([] if hit.proteins is None else [("string", "in_database", str(bool(hit.proteins)).lower())]),
        *([] if math.isnan(hit.q_value) else [("float", "database_q_value", f"{hit.q_value:.4g}")]),
    ]


def _annotation(mz: float, intensity: float, label: str, quote: str) -> str:
    """As in `400.21000,35,2,"y7++"`."""
    return f"{mz:.5f},{intensity:.6g},{len(label) - len(label.rstrip('+'))},{quote}{label}{quote}"


def read_identified(path: FilePath) -> list[Identified]:
    """Every peptide identification of a file, with its hits best first."""
    require(path, Kind.IDXML)
    found = []
    for element in elements(path, "PeptideIdentification"):
        found.append(_identified(path, element)[0])
        discard(element)
    return found


def _values(element: Element) -> dict[str, str]:
    return {value.get("name"): value.get("value", "") for value in element.iterfind("{*}UserParam")}


def _finite(text: str | None) -> float | None:
    return float(text) if text and math.isfinite(float(text)) else None


def _identified(path: FilePath, element: Element) -> tuple[Identified, list[Element]]:
    values, sign = _values(element), -1.0 if element.get("higher_score_better") in ("true", "1") else 1.0
    try:
        hits = sorted(element.iterfind("{*}PeptideHit"), key=lambda hit: sign * float(hit.attrib["score"]))
        reference = SpectrumReference(
            element.get("spectrum_reference") or values.get("spectrum_reference", ""),
            next((values[name] for name in _TITLES if name in values), ""),
            _finite(element.get("RT")),
            _finite(element.get("MZ")),
            values.get("scans", ""),
        )
        return Identified(reference, [_engine_hit(hit, element.get("score_type", "")) for hit in hits]), hits
    except (KeyError, ValueError) as error:
        raise InputCorruptError(
            f"'{path}', line {element.sourceline}: a value of this identification is missing or no number "
            f"({str(error)[:80]}). Write the file again."
        ) from None


def _engine_hit(hit: Element, score_type: str) -> EngineHit:
    values = _values(hit) | {score_type: hit.attrib["score"]}
    q_value = next((float(values[name]) for name in _Q_VALUES if name in values), 0.0)
    confidence = tuple(map(float, values.get("residue_confidence", "").strip("[]").replace(",", " ").split()))
    probability = _finite(values.get(PROBABILITY))
    return EngineHit(
        hit.attrib["sequence"],
        int(hit.get("charge", 0)),
        trusted=values.get("target_decoy") != "decoy" and q_value <= MAX_Q_VALUE,
        confidence=confidence if all(0.0 <= value <= 1.0 for value in confidence) else (),
        probability=probability if probability is not None and 0.0 <= probability <= 1.0 else None,
    )


class RescoredIdXML:
    """Another tool's idXML, held whole so that all that is not rescored stays as it is."""

    def __init__(self, path: FilePath) -> None:
        require(path, Kind.IDXML)
        self._root = list(elements(path, "IdXML"))[-1]
        self._elements = list(self._root.iter("{*}PeptideIdentification"))
        parsed = [_identified(path, element) for element in self._elements]
        self.identifications, self._hits = [one for one, _ in parsed], [hits for _, hits in parsed]

    def _set_scores(self, row: int, scored: Sequence[Hit | None]) -> None:
        """Rank an identification's hits by new scores, given in their order; old scores become meta values.

        Hits with no new score are removed, and so is an identification with none: scores must be comparable.
        """
        element = self._elements[row]
        old_type = element.get("score_type") or "previous_score"
        for hit in self._hits[row]:
            element.remove(hit)
        kept = [(new, hit) for new, hit in zip(scored, self._hits[row], strict=False) if new]
        ranks = [_values(hit).get("rank") for hit in self._hits[row]]
        first_rank = 0 if "0" in ranks else 1  # OpenMS counts from 0, and most engines from 1
        for place, (new, hit) in enumerate(sorted(kept, key=lambda pair: -pair[0].score)):
            _remove_value(hit, PROBABILITY)
            if any(ranks):
                _set_value(hit, "int", "rank", str(first_rank + place))
            for kind, name, value in [("float", old_type, hit.get("score")), *_hit_values(new, '"', {})]:
                _set_value(hit, kind, name, value)
            hit.set("score", f"{new.score:.4f}")
            element.insert(place, hit)
        element.set("score_type", RESCORE_TYPE)
        element.set("higher_score_better", "true")
        element.set("significance_threshold", "0")
        if not kept:
            element.getparent().remove(element)

    def write(self, path: FilePath, scored: Iterable[Sequence[Hit | None]], provenance: Provenance) -> None:
        """Write the file with each identification's new hits, and with this tool's settings added."""
        for row, hits in enumerate(scored):
            self._set_scores(row, hits)
        for search in self._root.iterfind("{*}SearchParameters"):
            for setting in map(etree.fromstring, _settings(provenance)):
                _set_value(search, *(str(setting.get(key)) for key in ("type", "name", "value")))
        etree.indent(self._root, "\t")
        Path(path).write_bytes(etree.tostring(self._root, xml_declaration=True, encoding="UTF-8") + b"\n")


def _remove_value(element: Element, name: str) -> None:
    for old in element.findall("{*}UserParam"):
        if old.get("name") == name:
            element.remove(old)


def _set_value(element: Element, kind: str, name: str, value: str) -> None:
    _remove_value(element, name)
    etree.SubElement(element, "UserParam", type=kind, name=name, value=value)
