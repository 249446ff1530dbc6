"""Which analyzer measured a scan, by its filter string or by the instrument that the file describes."""

import re

from pepnodes.io.spectra.records import Record
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.io.text.xml import Element, elements, local_name
from pepnodes.spectra import Analyzer

_HIGH_RESOLUTION = re.compile(
    r"ftms|astms|tof|orbitrap|fourier|ft.?icr|time.of.flight|MS:(?:1000079|1000084|1000484|1003379)", re.I
)
_ION_TRAP = re.compile(r"itms|ion.?trap|MS:(?:1000264|1000082|1000291|1000078|1000083)", re.I)


def analyzer_named(text: str) -> Analyzer:
    """Unknown if the text names both kinds, or neither."""
    sharp, trap = bool(_HIGH_RESOLUTION.search(text)), bool(_ION_TRAP.search(text))
    return Analyzer.UNKNOWN if sharp == trap else Analyzer.ION_TRAP if trap else Analyzer.HIGH_RESOLUTION


class Analyzers:
    """Those of one file, from its head."""

    def __init__(self, path: FilePath) -> None:
        self._by_instrument: dict[str, Analyzer] = {}
        self._default = Analyzer.UNKNOWN
        if require(path, Kind.MZML, Kind.MZXML, Kind.MGF) is Kind.MGF:
            return
        for element in elements(path, "instrumentConfiguration", "msInstrument", "spectrum", "peaks"):
            if local_name(element) in ("spectrum", "peaks"):
                run = next(element.iterancestors("{*}run"), None)
                named = None if run is None else run.get("defaultInstrumentConfigurationRef")
                kinds = set(self._by_instrument.values())
                only = kinds.pop() if len(kinds) == 1 else Analyzer.UNKNOWN
                self._default = self._by_instrument.get(f"instrument={named}", only)
                break
            name = element.get("id") or element.get("msInstrumentID")
            self._by_instrument[f"instrument={name}"] = analyzer_named(_description(element))

    def of(self, record: Record) -> Analyzer:
        """Of one of the file's scans."""
        if record.scan_type.startswith("instrument="):
            return self._by_instrument.get(record.scan_type, Analyzer.UNKNOWN)
        by_filter = analyzer_named(record.scan_type)
        return self._default if by_filter is Analyzer.UNKNOWN else by_filter


def _description(instrument: Element) -> str:
    terms = [*instrument.iterfind(".//{*}analyzer/{*}cvParam"), *instrument.iterfind("{*}msMassAnalyzer")]
    return " ".join(term.get("accession") or term.get("value", "") for term in terms)
