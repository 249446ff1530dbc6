"""Every finder behind one call: ours on their defaults, and the peers on settings that suit the data."""

import json
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

from benchmarks.processes import run
from pepnodes.bpda.lcms.finder2d import find_features
from pepnodes.features import Features
from pepnodes.icpd.picker import pick_features
from pepnodes.io.features.featurexml import read_features
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.signal.scans import Scans
from pepnodes.spectra import Spectrum

OURS = {"BPDA2d": find_features, "ICPD": pick_features}
NODE_OF = {"BPDA2d": "BPDA2dFeatureFinder", "ICPD": "ICPDPeakPicker"}
PEER_COMMAND = (sys.executable, Path(__file__).with_name("peers.py"))

_BIOSAUR2 = {"minmz": 200.0, "maxmz": 2500.0}
_BIOSAUR2_SIMULATED = _BIOSAUR2 | {"minlh": 4, "htol": 20.0, "itol": 20.0}
_MULTIPLEX = {
    "algorithm:labels": "[]",
    "algorithm:charge": "1:6",
    "algorithm:intensity_cutoff": 10.0,
    "algorithm:mz_tolerance": 10.0,
}
_MULTIPLEX_TOF = _MULTIPLEX | {
    "algorithm:mz_tolerance": 20.0,
    "algorithm:isotopes_per_peptide": "2:6",
    "algorithm:rt_min": 4.0,
    "algorithm:rt_typical": 20.0,
}


def _picked(tolerance_mz: float) -> dict[str, object]:
    return {
        "isotopic_pattern:charge_high": 6,
        "isotopic_pattern:mz_tolerance": tolerance_mz,
        "mass_trace:mz_tolerance": tolerance_mz,
        "mass_trace:min_spectra": 5,
    }


_PICKED_SIMULATED = _picked(0.02) | {"seed:min_score": 0.5}
PEERS = {  # settings by kind of data: real runs, and simulated ones by analyzer
    "Biosaur2": {"real": _BIOSAUR2, "orbitrap": _BIOSAUR2_SIMULATED, "tof": _BIOSAUR2_SIMULATED},
    "Picked": {"real": _picked(0.01), "orbitrap": _PICKED_SIMULATED, "tof": _PICKED_SIMULATED},
    "Multiplex": {
        "real": _MULTIPLEX,
        "orbitrap": _MULTIPLEX,
        "tof": _MULTIPLEX_TOF,
    },
}
FINDERS = (*OURS, *PEERS)


def find(finder: str, scans: Scans, kind: str, threads: int) -> Features:
    """The features that a finder reports. Only the peers are told the kind of data."""
    if finder in OURS:
        return OURS[finder](scans, threads=threads).features
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "run.mzML"), Path(folder, "found.featureXML")
        write_scans(source, scans)
        run(*PEER_COMMAND, finder, source, target, json.dumps(PEERS[finder][kind]), threads=threads)
        return read_features(target)


def write_scans(path: Path, scans: Scans) -> None:
    spectra = (
        Spectrum(scans.mz[first:last], scans.intensity[first:last], rt, polarity=scans.polarity)
        for rt, (first, last) in zip(scans.rt_seconds, pairwise(scans.start), strict=True)
    )
    write_mzml(path, spectra, compress=False)
