"""De novo accuracy on real spectra, and speed beside TOPP's CompNovoCID.

    python -m benchmarks.de_novo [etd] [orbitrap] [hcd] [speed]

Every accuracy is of peptides that the model has not seen. The speed is that of whole processes, one thread
each, from mzML to idXML; CompNovoCID gets the 118 HCD spectra once, and ETDDeNovoScorer 25 times over.
"""

import argparse
import json
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyopenms

from benchmarks.datasets import DATA
from benchmarks.processes import NODES, run
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.denovo.parameters import DeNovoParameters, TrainingParameters
from pepnodes.denovo.score.model import Model, no_match_odds
from pepnodes.denovo.sequencer import Sequencer
from pepnodes.denovo.training.observations import Example
from pepnodes.denovo.training.trainer import Trainer, answer_all
from pepnodes.evaluation.de_novo import evaluate
from pepnodes.io.denovo.model import default_model
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.spectra import Activation

SPECTRA = DATA / "msms"
HCD = SPECTRA / "hek293_orbitrap_hcd.mgf"
REPEATS = 25
AT_20_PPM = ("-algorithm:fragment_mass_tolerance", 20, "-algorithm:fragment_mass_unit", "ppm")


def examples_in(path: Path) -> list[Example]:
    return [Example(spectrum, parse_peptide(spectrum.sequence)) for spectrum in read_fragment_spectra(path)]


def print_accuracy(results: dict[str, dict]) -> None:
    print(
        "| | Accuracy I (95% interval) | Accuracy II | Right at rank 1 | In the top 5 | Calibration error |"
    )
    print("|---|---|---|---|---|---|")
    for name, one in results.items():
        low, high = one["accuracy_i_interval"]
        calibration = f"{one['calibration']['error']:.3f}" if one["calibration"] else ""
        print(
            f"| {name} | {one['accuracy_i']:.3f} ({low:.2f} to {high:.2f}) | {one['accuracy_ii']:.3f} | "
            f"{one['peptides_right_at_rank_1']:.2f} | {one['peptides_right_in_top_n']:.2f} | {calibration} |"
        )


def counting_model(missing: float) -> Model:
    """Each matched c or z. ion scores 1, and each other `missing`. Priors count a tenth, to break ties."""
    model = default_model()
    score = model.scores["published"]
    curves = np.ones_like(score.curves)
    counting = replace(
        score,
        curves=curves,
        odds=no_match_odds(curves * missing),
        weights=np.array([10.0 * (ion.name in ("c", "z.")) for ion in score.ions]),
    )
    return replace(model, scores={"published": counting})


def etd() -> None:
    """Ion-trap ETD, leaving one peptide out at a time."""
    examples = examples_in(SPECTRA / "yeast_iontrap_etd.mgf")
    trainer = Trainer(examples, Activation.ETD, TrainingParameters(enzyme="Lys-C", folds=len(examples)))
    answers = trainer.cross_validate()
    for name, missing in (
        ("count of matched c and z ions", 0.0),
        ("matched less missing c and z ions", -1.0),
    ):
        counter = Sequencer(counting_model(missing), DeNovoParameters(enzyme="Lys-C", score="published"))
        answers[name] = [one._replace(confidence=None) for one in answer_all(counter, examples)]
    for name, doubly in (("extended, 2+ only", True), ("extended, 3+ and 4+ only", False)):
        pairs = zip(answers["extended"], examples, strict=True)
        answers[name] = [answer for answer, one in pairs if (one.spectrum.charges == (2,)) == doubly]
    print_accuracy({name: evaluate(found) for name, found in answers.items()})


def orbitrap() -> None:
    """The default model on Orbitrap ETD and EThcD, at 20 ppm."""
    sequencer = Sequencer(default_model(), DeNovoParameters(fragment_mass_unit="ppm"))
    for name in ("angiotensin_orbitrap_etd.mgf", "mzcore_ethcd.mgf"):
        answers = answer_all(sequencer, examples_in(SPECTRA / name))
        print(name, answers[0].truth, "read as", dict(Counter(str(one.hits[0]) for one in answers)))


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


def compare_on_hcd(folder: Path, parts: Sequence[str]) -> None:
    """Both tools on Orbitrap HCD, for which ours is trained."""
    spectra, model, theirs = folder / "hcd.mzML", folder / "model.json", folder / "compnovo.idXML"
    count = write_mzml(spectra, HCD, "HCD")
    folds = 5 if "hcd" in parts else 0
    run(NODES / "ETDScoreTrainer", "-in", HCD, "-out", model, *AT_20_PPM, "-algorithm:folds", folds)
    seconds, megabytes = run(
        *("CompNovoCID", "-in", spectra, "-out", theirs, "-threads", 1, "-algorithm:number_of_hits", 5),
        *("-algorithm:fragment_mass_tolerance", 0.02, "-algorithm:precursor_mass_tolerance", 0.02),
        *(
            "-algorithm:estimate_precursor_mz",
            "false",
            "-algorithm:fixed_modifications",
            "Carbamidomethyl (C)",
        ),
    )
    if "hcd" in parts:
        run(NODES / "DeNovoEvaluator", "-in", theirs, "-truth", HCD, "-out", folder / "compnovo.json")
        ours = json.loads(model.read_text())["training"]["cross_validation"]
        print_accuracy(ours | {"CompNovoCID": json.loads((folder / "compnovo.json").read_text())})
    if "speed" in parts:
        print("\n| | Spectra | Seconds | Spectra a second | Times CompNovoCID | Peak memory (MB) |")
        print("|---|---|---|---|---|---|")
        print(f"| CompNovoCID, HCD | {count} | {seconds:.1f} | {count / seconds:.1f} | 1 | {megabytes:.0f} |")
        time_ours(folder, model, count / seconds)


def time_ours(folder: Path, model: Path, their_rate: float) -> None:
    yeast, wide = SPECTRA / "yeast_iontrap_etd.mgf", ("-algorithm:beam_width", 2000)
    for name, source, activation, repeats, options in (
        ("", HCD, "HCD", 1, ("-model", model)),  # fills the kernel cache
        ("HCD", HCD, "HCD", REPEATS, ("-model", model)),
        ("HCD, a fifth as many", HCD, "HCD", REPEATS // 5, ("-model", model)),
        ("HCD, beam of 2000", HCD, "HCD", REPEATS // 5, ("-model", model, *wide)),
        ("ion-trap ETD", yeast, "ETD", 4 * REPEATS, ("-algorithm:enzyme", "Lys-C")),
    ):
        count = write_mzml(folder / "many.mzML", source, activation, repeats)
        files = "-in", folder / "many.mzML", "-out", folder / "many.idXML"
        seconds, megabytes = run(NODES / "ETDDeNovoScorer", *files, "-threads", 1, *options)
        if name:
            ratio = f"{count / seconds / their_rate:.0f}" if name == "HCD" else ""
            figures = f"{count} | {seconds:.1f} | {count / seconds:.0f} | {ratio} | {megabytes:.0f}"
            print(f"| ETDDeNovoScorer, {name} | {figures} |")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    everything = ["etd", "orbitrap", "hcd", "speed"]
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(everything)}; all by default")
    parts = parser.parse_args(arguments).parts or everything
    if set(parts) - set(everything):
        parser.error(f"choose from {', '.join(everything)}")
    for part in (etd, orbitrap):
        if part.__name__ in parts:
            print(f"\n{part.__doc__}\n")
            part()
    if {"hcd", "speed"} & set(parts):
        print(f"\n{compare_on_hcd.__doc__}\n")
        with tempfile.TemporaryDirectory() as folder:
            compare_on_hcd(Path(folder), parts)


if __name__ == "__main__":
    main()
