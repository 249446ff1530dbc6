"""De novo speed beside TOPP's CompNovoCID.

    python -m benchmarks.de_novo_speed

Whole processes, one thread each, from mzML to idXML. CompNovoCID gets 118 HCD spectra once, and
ETDDeNovoScorer, with no options, 25 times over.
"""

import json
import tempfile
from pathlib import Path

import pyopenms

from benchmarks.datasets import DATA
from benchmarks.processes import NODES, run
from pepnodes.evaluation.de_novo import headline
from pepnodes.io.spectra.ms2 import read_fragment_spectra

SPECTRA = DATA / "msms"
HCD = SPECTRA / "hek293_orbitrap_hcd.mgf"
REPEATS = 25


def write_mzml(path: Path, source: Path, activation: str, repeats: int = 1) -> int:
    """An MGF file's spectra as mzML, which is all that CompNovoCID reads; returns their number."""
    run, spectra = pyopenms.MSExperiment(), list(read_fragment_spectra(source)) * repeats
    for number, one in enumerate(spectra):
        precursor, spectrum = pyopenms.Precursor(), pyopenms.MSSpectrum()
        precursor.setMZ(one.precursor_mz)
        precursor.setCharge(one.charges[0])
        precursor.setActivationMethods({getattr(pyopenms.Precursor.ActivationMethod, activation)})
        spectrum.setPrecursors([precursor])
        spectrum.setMSLevel(2)
        spectrum.setRT(one.rt_seconds)
        spectrum.setNativeID(one.title if repeats == 1 else f"scan={number + 1}")
        spectrum.set_peaks((one.mz, one.intensity))
        run.addSpectrum(spectrum)
    pyopenms.MzMLFile().store(str(path), run)
    return len(spectra)


def time_theirs(folder: Path) -> float:
    """Its spectra a second."""
    spectra, found, result = folder / "hcd.mzML", folder / "compnovo.idXML", folder / "compnovo.json"
    count = write_mzml(spectra, HCD, "HCD")
    seconds, megabytes = run(
        *("CompNovoCID", "-in", spectra, "-out", found, "-threads", 1, "-algorithm:number_of_hits", 5),
        *("-algorithm:fragment_mass_tolerance", 0.02, "-algorithm:precursor_mass_tolerance", 0.02),
        *(
            "-algorithm:estimate_precursor_mz",
            "false",
            "-algorithm:fixed_modifications",
            "Carbamidomethyl (C)",
        ),
    )
    run(NODES / "DeNovoEvaluator", "-in", found, "-truth", HCD, "-out", result)
    print(f"CompNovoCID: {headline(json.loads(result.read_text()))}")
    print("\n| | Spectra | Seconds | Spectra a second | Times CompNovoCID | Peak memory (MB) |")
    print("|---|---|---|---|---|---|")
    print(f"| CompNovoCID, HCD | {count} | {seconds:.1f} | {count / seconds:.1f} | 1 | {megabytes:.0f} |")
    return count / seconds


def time_ours(folder: Path, their_rate: float) -> None:
    yeast, wide = SPECTRA / "yeast_iontrap_etd.mgf", ("-algorithm:beam_width", 2000)
    for name, source, activation, repeats, options in (
        ("", HCD, "HCD", 1, ()),  # fills the kernel cache
        ("", yeast, "ETD", 1, ()),
        ("HCD", HCD, "HCD", REPEATS, ()),
        ("HCD, a fifth as many", HCD, "HCD", REPEATS // 5, ()),
        ("HCD, beam of 2000", HCD, "HCD", REPEATS // 5, wide),
        ("ion-trap ETD", yeast, "ETD", 4 * REPEATS, ("-algorithm:enzyme", "Lys-C")),
    ):
        count = write_mzml(folder / "many.mzML", source, activation, repeats)
        files = "-in", folder / "many.mzML", "-out", folder / "many.idXML"
        seconds, megabytes = run(NODES / "ETDDeNovoScorer", *files, "-threads", 1, *options)
        if name:
            ratio = f"{count / seconds / their_rate:.0f}" if name == "HCD" else ""
            figures = f"{count} | {seconds:.1f} | {count / seconds:.0f} | {ratio} | {megabytes:.0f}"
            print(f"| ETDDeNovoScorer, {name} | {figures} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        time_ours(Path(scratch), time_theirs(Path(scratch)))
