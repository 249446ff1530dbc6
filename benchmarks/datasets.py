"""The reference data, in the folder that PEPNODES_SHARED names or in ../shared."""

import functools
import gzip
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.identifications.truth import read_truth
from pepnodes.io.spectra.mobility import frame_peaks
from pepnodes.io.spectra.ms1 import ms1_records, read_ms1_spectra
from pepnodes.io.spectra.runs import read_run
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.ions import Identifications, Truth
from pepnodes.signal.scans import Scans
from pepnodes.simulation.mobility import INVERSE_K0, Frame
from pepnodes.spectra import Spectrum

DATA = Path(os.environ.get("PEPNODES_SHARED", Path(__file__).parents[2] / "shared")) / "data"
SIMULATED = {"orbitrap": 10, "tof": 20}  # with the tolerance of a match, in ppm
IDENTIFIED = ("ltqft_S_10", "velos_hek293_rep2", "orbitrap_human_K13", "velos_yeast", "qexactive_qc1")
TIMSTOF = "../field/whole/timstof_hela.d"
WHOLE = {"Velos": "../field/whole/velos_erwinia_tmt6.mzML.gz", "timsTOF": TIMSTOF}
RT_TOLERANCE_SECONDS = 9
_BSA = Path("/usr/share/doc/openms/examples/BSA")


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
    """By folder and name, such as "rough/orbitrap"; the reference simulations and real runs by name alone."""
    folder = "" if "/" in name else "simulated/" if name in SIMULATED else "runs/"
    return read_run(data_file(f"{folder}{name}.mzML*")).series[0].scans


def run_with_truth(name: str) -> tuple[Scans, Truth]:
    return scans_of(name), read_truth(data_file(f"{name}.truth.tsv"))


@functools.cache
def whole_run(name: str) -> tuple[Scans, Identifications]:
    """One of the two real runs of ordinary length or density."""
    path = data_file(WHOLE[name])
    known = read_identifications(path.with_name(f"{path.name.partition('.')[0]}.ids.tsv"))
    return read_run(path, threads=2).series[0].scans, known


def bsa_run(number: int) -> tuple[Scans, Identifications]:
    """One of the three example runs of OpenMS."""
    if not _BSA.is_dir():
        raise MissingDataError(f"{_BSA} is missing. Install Debian's openms-doc.")
    scans = read_run(_BSA / f"BSA{number}.mzML").series[0].scans
    return scans, read_identifications(_BSA / f"BSA{number}_OMSSA.idXML")


def truth_of(name: str) -> Truth:
    return read_truth(data_file(f"simulated/{name}.truth.tsv"))


def identifications_of(name: str) -> Identifications:
    return read_identifications(data_file(f"runs/{name}.ids.tsv"))


def write_long_run(path: Path, repeats: int = 10) -> None:
    """The simulated Orbitrap run, repeated along retention time."""
    _write_repeated(path, "simulated/orbitrap.mzML.gz", repeats)


def write_dense_run(path: Path) -> None:
    """The MS1 scans of two dense minutes of a real run, a hundred times over."""
    _write_repeated(path, "runs/velos_hek293_rep2.mzML", 100)


def write_velos_hour(path: Path, repeats: int = 1) -> None:
    """The file as it is, unpacked; or its scans several times over."""
    if repeats > 1:
        _write_repeated(path, WHOLE["Velos"], repeats)
    else:
        path.write_bytes(gzip.decompress(data_file(WHOLE["Velos"]).read_bytes()))


def write_timstof_minute(path: Path, repeats: int = 1) -> None:
    """Its MS1 frames as mzML with a mobility array, which the peers can read too."""
    frames = []
    for record in ms1_records(data_file(TIMSTOF), summed=False):
        mz, intensity, mobility, _ = frame_peaks(record)
        frames.append(Frame(mz, intensity, record.rt_seconds, mobility=mobility, mobility_unit=INVERSE_K0))
    write_mzml(path, _repeated(frames, repeats), compress=False)


def _write_repeated(path: Path, name: str, repeats: int) -> None:
    write_mzml(path, _repeated(list(read_ms1_spectra(data_file(name))), repeats), compress=False)


def _repeated(spectra: Sequence[Spectrum], repeats: int) -> Iterator[Spectrum]:
    times = [spectrum.rt_seconds or 0.0 for spectrum in spectra]
    period = times[-1] + times[1] - 2 * times[0]
    for repeat in range(repeats):
        for spectrum, rt in zip(spectra, times, strict=True):
            yield replace(spectrum, rt_seconds=rt + period * repeat, native_id="")
