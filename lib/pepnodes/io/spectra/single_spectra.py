"""Whether a file holds spectra that BPDA should take one by one, or scans whose means it should take."""

import itertools
import logging

from pepnodes.bpda.spectrum.acquisition import looks_like_maldi
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.errors import IncompatibleInputError
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.io.spectra.series import MIN_SCANS
from pepnodes.io.text.sources import FilePath, Kind, identify

_SCANS_OF_A_RUN = 10  # spectra at fewer retention times are no LC-MS run or infusion; chosen by judgement


def why_separate(path: FilePath, parameters: BPDAParameters) -> str:
    """Why each spectrum is to be analysed on its own; empty if their means are."""
    readers_log = logging.getLogger("pepnodes.io")
    level = readers_log.level
    readers_log.setLevel(logging.ERROR)  # the full reading, which follows, gives the warnings
    try:
        return _reason(path, parameters.mode, parameters.peak_type)
    finally:
        readers_log.setLevel(level)


def _reason(path: FilePath, mode: str, peak_type: str) -> str:
    if mode == "separate" or identify(path) is Kind.TEXT:
        return "as asked"
    spectra = itertools.islice(read_ms1_spectra(path, peak_type="profile"), 3 * _SCANS_OF_A_RUN)
    first = [(spectrum.rt_seconds, spectrum.spot) for spectrum in spectra]
    times = len({rt for rt, _ in first} - {None})
    if mode != "auto" and len(first) > 1:
        if times < MIN_SCANS:
            raise IncompatibleInputError(
                f"Mode '{mode}' needs scans at {MIN_SCANS} or more retention times, which '{path}' lacks. "
                "Use mode 'separate'."
            )
        return ""
    if any(spot for _, spot in first):
        return "as the file names spots"
    if times < _SCANS_OF_A_RUN:
        return f"as they have under {_SCANS_OF_A_RUN} retention times"
    if looks_like_maldi(read_ms1_spectra(path, peak_type=peak_type)):
        return "as heavy ions are singly charged, like those of MALDI"
    return ""
