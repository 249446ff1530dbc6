"""One name for each kind of activation, however a converter spelled it."""

import functools
import re
from collections.abc import Iterable

from pepnodes.spectra import Activation

ACCESSIONS = {  # the dissociation methods of the PSI-MS vocabulary, and their abbreviations
    "MS:1000598": "etd",
    "MS:1002631": "ethcd",
    "MS:1003182": "etcid",
    "MS:1000250": "ecd",
    "MS:1003294": "ead",
    "MS:1003247": "netd",
    "MS:1000422": "hcd",
    "MS:1002481": "hcd",
    "MS:1002678": "hcd",
    "MS:1000133": "cid",
    "MS:1000433": "cid",
    "MS:1002472": "cid",
    "MS:1002679": "cid",
    "MS:1000599": "pqd",
    "MS:1003246": "uvpd",
    "MS:1000262": "irmpd",
    "MS:1000435": "pd",
    "MS:1000135": "psd",
    "MS:1000136": "sid",
    "MS:1000134": "pd",
    "MS:1000242": "bird",
    "MS:1000282": "sori",
    "MS:1001880": "incid",
    "MS:1002000": "lift",
}
_PHRASES = (  # the same methods in words; an earlier pattern goes before a later one
    (r"negative electron transfer", "netd"),
    (r"electron transfer", "etd"),
    (r"electron (?:capture|activated)", "ecd"),
    (r"in source collision induced dissociation", "incid"),
    (r"(?:beam type|high(?:er)? energy)[a-z ]*? dissociation", "hcd"),
    (r"collision(?:ally)? (?:induced|activated) dissociation", "cid"),
    (r"supplemental activation", "sa"),
    (r"ultraviolet photodissociation", "uvpd"),
    (r"infrared multiphoton", "irmpd"),
    (r"blackbody infrared", "bird"),
    (r"sustained off resonance", "sori"),
    (r"pulsed q", "pqd"),
    (r"photodissociation|plasma desorption|multiphoton dissociation", "pd"),
    (r"post source decay", "psd"),
    (r"surface induced", "sid"),
)
_SYNONYMS = {
    "ethcd": "etd hcd",
    "etcid": "etd cid",
    "etcad": "etd cid",
    "cad": "cid",
    "ead": "ecd",
    "mpd": "irmpd",
    "imd": "irmpd",  # this and the next three are OpenMS's names, which its mzXML files carry
    "hcid": "hcd",
    "lcid": "cid",
    "phd": "pd",
    "etdsa": "etd sa",
    "sori": "cid",  # slow heating by collisions, in an ICR cell
    "pqd": "cid",  # a trap's CID with no low-mass cut-off
}
_OTHER = {"pd", "psd", "sid", "lift", "ptr", "bird", "incid"}  # methods that we do not tell apart


@functools.lru_cache(maxsize=256)
def activation_named(text: str) -> Activation:
    """The activation in text such as `ETD+SA`, `ETD-TRAP` or `electron transfer dissociation`."""
    text = re.sub(r"[^a-z]+", " ", text.lower())
    for phrase, abbreviation in _PHRASES:
        text = re.sub(phrase, abbreviation, text)
    words = {part for word in text.split() for part in _SYNONYMS.get(word, word).split()}
    if "netd" in words:
        return Activation.OTHER
    if "etd" in words:
        if "hcd" in words:
            return Activation.ETHCD
        return Activation.ETCID if words & {"cid", "sa"} else Activation.ETD
    if "trap" in words and len(words) == 1:  # OpenMS's name for trap-type CID
        return Activation.CID
    for kind in (Activation.ECD, Activation.UVPD, Activation.IRMPD, Activation.HCD, Activation.CID):
        if kind.value.lower() in words:
            return kind
    return Activation.OTHER if words & _OTHER else Activation.UNKNOWN


def activation_of(terms: Iterable[str], filter_string: str = "") -> Activation:
    """The activation of a scan. The instrument's own filter string outranks the converter's terms."""
    steps = re.findall(r"@([A-Za-z]+)\d", filter_string)
    if steps and " sa " in filter_string:
        steps.append("sa")
    by_filter, by_terms = activation_named(" ".join(steps)), activation_named(" ".join(terms))
    terms_say_more = by_terms is Activation.ETHCD and "cid" not in steps and "etd" in steps
    return by_terms if by_filter is Activation.UNKNOWN or terms_say_more else by_filter
