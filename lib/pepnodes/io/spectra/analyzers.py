"""Which analyzer measured a scan, by its filter string or by the instrument that the file describes."""

import re

from pepnodes.io.text.sources import FilePath, Kind, identify
from pepnodes.io.text.xml import elements, local_name
from pepnodes.spectra import Analyzer

_HIGH_RESOLUTION = re.compile(
    r"ftms|astms|tof|orbitrap|fourier|ft.?icr|time.of.flight|MS:(?:1000079|1000084|1000484|1003379)", re.I
)
_ION_TRAP = re.compile(r"itms|ion.?trap|MS:(?:1000264|1000082|1000291|1000078|1000083)", re.I)


def analyzer_named(text: str) -> Analyzer:
    """The analyzer that a text names; unknown if it names both kinds, or neither."""
    high, trap = bool(_HIGH_RESOLUTION.search(text)), bool(_ION_TRAP.search(text))
    return Analyzer.UNKNOWN if high == trap else Analyzer.ION_TRAP if trap else Analyzer.HIGH_RESOLUTION


def instrument_analyzers(path: FilePath) -> dict[str, Analyzer]:
    """The analyzer of each instrument in a file's head, by `Record.scan_type`. The default has the key ""."""
    analyzers: dict[str, Analyzer] = {}
    if identify(path) not in (Kind.MZML, Kind.MZXML):
        return analyzers
    for element in elements(path, "instrumentConfiguration", "msInstrument", "spectrum", "peaks"):
        if local_name(element) in ("spectrum", "peaks"):
            run = next(element.iterancestors("{*}run"), None)
            default = None if run is None else run.get("defaultInstrumentConfigurationRef")
            kinds = set(analyzers.values())
            only = kinds.pop() if len(kinds) == 1 else Analyzer.UNKNOWN
            return analyzers | {"": analyzers.get(f"instrument={default}", only)}
        terms = [*element.iterfind(".//{*}analyzer/{*}cvParam"), *element.iterfind("{*}msMassAnalyzer")]
        description = " ".join(term.get("accession") or term.get("value", "") for term in terms)
        name = element.get("id") or element.get("msInstrumentID")
        analyzers[f"instrument={name}"] = analyzer_named(description)
    return analyzers


def analyzer_of(scan_type: str, instruments: dict[str, Analyzer]) -> Analyzer:
    """The analyzer of one scan, given the `instrument_analyzers` of its file."""
    if scan_type.startswith("instrument="):
        return instruments.get(scan_type, Analyzer.UNKNOWN)
    by_filter = analyzer_named(scan_type)
    return instruments.get("", by_filter) if by_filter is Analyzer.UNKNOWN else by_filter
