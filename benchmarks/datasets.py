"""The reference data, in the folder that PEPNODES_SHARED names or in ../shared."""

import functools
import os
from dataclasses import replace
from pathlib import Path

from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.identifications.truth import read_truth
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.io.spectra.runs import read_run
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.ions import Identifications, Truth
from pepnodes.signal.scans import Scans

DATA = Path(os.environ.get("PEPNODES_SHARED", Path(__file__).parents[2] / "shared")) / "data"
SIMULATED = {"orbitrap": 10, "tof": 20}  # with the tolerance of a match, in ppm
IDENTIFIED = ("ltqft_S_10", "velos_hek293_rep2", "orbitrap_human_K13", "velos_yeast", "qexactive_qc1")
RT_TOLERANCE_SECONDS = 9


class MissingDataError(Exception):
    """The reference data are not installed."""


def data_file(pattern: str) -> Path:
    for path in DATA.glob(pattern):
        return path
    raise MissingDataError(
        f"{DATA / pattern} is missing. Set PEPNODES_SHARED to the reference data's folder."
    )


@functools.cache
def scans_of(name: str) -> Scans:
    return read_run(data_file(f"*/{name}.mzML*")).series[0].scans


def truth_of(name: str) -> Truth:
    return read_truth(data_file(f"simulated/{name}.truth.tsv"))


def identifications_of(name: str) -> Identifications:
    return read_identifications(data_file(f"runs/{name}.ids.tsv"))


def write_long_run(path: Path, repeats: int = 10) -> None:
    """The simulated Orbitrap run, repeated along retention time."""
    spectra = list(read_ms1_spectra(data_file("simulated/orbitrap.mzML.gz")))
    times = [spectrum.rt_seconds or 0.0 for spectrum in spectra]
    period = times[-1] + times[1] - 2 * times[0]
    repeated = (
        replace(spectrum, rt_seconds=rt + period * repeat, native_id="")
        for repeat in range(repeats)
        for spectrum, rt in zip(spectra, times, strict=True)
    )
    write_mzml(path, repeated, compress=False)
