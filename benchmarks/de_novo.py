"""De novo accuracy on real spectra.

    python -m benchmarks.de_novo [shipped] [hela] [trained] [cid] [etd] [hek] [few] [hopeless]

Every figure is of peptides that the model has not seen. With no part named, all run.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks import de_novo_models as models
from benchmarks.datasets import DATA
from benchmarks.de_novo_models import examples_in, parameters_for, without
from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.run.plan import Planner
from pepnodes.denovo.score.model import Model, no_match_odds
from pepnodes.denovo.spectra.mass_errors import HIGH_RES, ION_TRAP, MassErrors
from pepnodes.denovo.training.trainer import Trainer, answer_all, answer_of, assign_folds
from pepnodes.evaluation.de_novo import Answer, evaluate
from pepnodes.io.denovo.model import shipped_models
from pepnodes.io.identifications.fasta import read_fasta
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.spectra import Activation

NIST = "nist_bsa_iontrap_cid"
PROTEINS = models.BSA.parent / "TOPPAS/data/BSA_Identification/18Protein_SoCe_Tr_detergents_trace.fasta"
CID_SPACES = {
    "default modifications": {},
    "the library's modifications": {
        "fixed_modifications": (),
        "variable_modifications": (
            "Carbamidomethyl (C)",
            "Oxidation (M)",
            "Gln->pyro-Glu (N-term Q)",
            "Pyro-carbamidomethyl (N-term C)",
        ),
    },
}
GLYCANS = ("HexNAc (T)", "Hex(1)HexNAc(1) (T)", "Hex(1)HexNAc(1)NeuAc(1) (T)", "Hex(1)HexNAc(1)NeuAc(2) (T)")


def print_accuracy(rows: dict[str, Sequence[Answer]]) -> None:
    print(
        "| | Spectra | Accuracy I (95% interval) | Right at rank 1 | In the top 5 | Mean probability | "
        "Calibration error: peptides | Residues | Coverage at precision 0.9 |\n" + "|---" * 9 + "|"
    )
    for name, answers in rows.items():
        one = evaluate(answers)
        interval = (
            " ({:.2f} to {:.2f})".format(*one["accuracy_i_interval"]) if one["accuracy_i_interval"] else ""
        )
        cells = [name, one["spectra"], f"{one['accuracy_i']:.3f}{interval}"]
        cells += [f"{one[key]:.2f}" for key in ("peptides_right_at_rank_1", "peptides_right_in_top_n")]
        if one["precision_coverage"]:
            cells.append(f"{np.mean([answer.probability or 0.0 for answer in answers]):.2f}")
            cells += [f"{one[key]['error']:.3f}" for key in ("peptide_calibration", "calibration")]
            cells.append(f"{one['precision_coverage']['coverage_at_precision']['0.9']:.2f}")
        print("| " + " | ".join(map(str, cells + [""] * (9 - len(cells)))) + " |", flush=True)


def spectra_in(name: str) -> list:
    return list(read_fragment_spectra(DATA / "msms" / f"{name}.mgf"))


def as_the_node_would(spectra, shipped=None, **parameters) -> list[Answer]:
    """With the model, tolerance and mass errors chosen from the spectra alone."""
    plan = Planner(DeNovoParameters(**parameters), shipped or shipped_models()).plan(spectra)
    pairs = zip(spectra, plan.sequence_all(), strict=True)
    return [answer_of(one, parse_peptide(one.sequence), hits) for one, hits in pairs]


def unseen(spectra: list, model: str) -> list:
    known = set(shipped_models()[model].training["peptide_list"].split())
    return [one for one in spectra if parse_peptide(one.sequence).backbone not in known]


def shipped() -> None:
    """The shipped models, with no options."""
    sets = {"qexactive_hcd": "HCD", NIST: "CID", "exploris_ecd_matched_peaks": "ETD"}
    print_accuracy({name: as_the_node_would(unseen(spectra_in(name), model)) for name, model in sets.items()})


def hela() -> None:
    """An HCD model like the shipped one, but without the HeLa spectra and their peptides."""
    model = models.hcd_model(without(models.hcd_examples(), examples_in("hela_hcd")))
    print_accuracy(
        {"hela_hcd": as_the_node_would(spectra_in("hela_hcd"), {**shipped_models(), "HCD": model})}
    )


def trained() -> None:
    """Trained on half of the Q Exactive peptides, or on 100 spectra of it, and tried on the other half."""
    examples, start = examples_in("qexactive_hcd"), shipped_models()["HCD"]
    half = assign_folds(examples, 2)
    trainer, rows = (
        Trainer(examples, Activation.HCD, parameters_for(HIGH_RES), start=start),
        np.flatnonzero(half == 0),
    )
    tried = [one for one, fold in zip(examples, half, strict=True) if fold]
    hundred = np.random.default_rng(0).choice(rows, 100, replace=False)
    adapted = {
        "shipped": start,
        "100 spectra": trainer.train(hundred),
        f"{len(rows)} spectra": trainer.train(rows),
    }
    print_accuracy({name: answer_all(model, DeNovoParameters(), tried) for name, model in adapted.items()})


def cid() -> None:
    """NIST's BSA library in three stretches of the protein. No training peptide overlaps a tried one."""
    examples = examples_in(NIST)
    albumin = max(
        (one.sequence.replace("I", "L") for one in read_fasta(PROTEINS) if "LVNELTEFAK" in one.sequence),
        key=lambda protein: sum(one.peptide.backbone in protein for one in examples),
    )
    first = np.array([albumin.find(one.peptide.backbone) for one in examples])
    last = first + [len(one.peptide) for one in examples]
    fold = np.searchsorted(np.quantile(first, [1 / 3, 2 / 3]), first)
    for name, space in CID_SPACES.items():
        parameters, answers = parameters_for(ION_TRAP, **space), []
        trainer = Trainer(examples, Activation.CID, parameters, start=models.blurred_model())
        for number in range(3):
            tried = (fold == number) & (first >= 0)
            apart = (first >= 0) & ((last <= first[tried].min()) | (first >= last[tried].max()))
            asked = [examples[row] for row in np.flatnonzero(tried)]
            answers += answer_all(trainer.train(np.flatnonzero(apart)), DeNovoParameters(**space), asked)
        print_accuracy({name: answers})


def counting_model(missing: float) -> Model:
    """Each matched c or z. ion scores 1, and each other `missing`. Priors count a tenth, to break ties."""
    model = shipped_models()["ETD"]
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
    examples = examples_in(models.ETD_SET)
    parameters = parameters_for(ION_TRAP, enzyme="Lys-C", folds=len(examples))
    answers = Trainer(examples, Activation.ETD, parameters).cross_validate()
    for name, missing in (
        ("count of matched c and z ions", 0.0),
        ("matched less missing c and z ions", -1.0),
    ):
        found = answer_all(
            counting_model(missing), DeNovoParameters(enzyme="Lys-C", score="published"), examples
        )
        answers[name] = [one._replace(confidence=None, probability=None) for one in found]
    for name, doubly in (("extended, 2+ only", True), ("extended, 3+ and 4+ only", False)):
        pairs = zip(answers["extended"], examples, strict=True)
        answers[name] = [answer for answer, one in pairs if (one.spectrum.charges == (2,)) == doubly]
    print_accuracy(answers)


def hek() -> None:
    """Both forms of the score on 118 HCD spectra alone, in five folds."""
    examples = [one._replace(errors=MassErrors()) for one in examples_in("hek293_orbitrap_hcd")]
    print_accuracy(Trainer(examples, Activation.HCD, parameters_for(HIGH_RES)).cross_validate())


def few() -> None:
    """Orbitrap ETD and EThcD, and glycopeptides with their glycans named: too few to measure."""
    for name, modifications in (
        ("angiotensin_orbitrap_etd", ()),
        ("mzcore_ethcd", ()),
        ("hexnac_iontrap_etd", ("HexNAc (N)",)),
        ("oglyco_ethcd", GLYCANS),
    ):
        answers = as_the_node_would(
            spectra_in(name), variable_modifications=("Oxidation (M)", *modifications)
        )
        print(f"{name}: Accuracy I {evaluate(answers)['accuracy_i']:.2f}")
        for (truth, read), count in Counter(
            (one.truth, one.hits[0] if one.hits else None) for one in answers
        ).items():
            print(f"    {count} of {truth} read as {read}")


def hopeless() -> None:
    """Real spectra that were robbed of their answer."""
    print("| | Mean probability | Share at 0.5 or more |\n|---|---|---|")
    random = np.random.default_rng(0)
    for name in ("qexactive_hcd", NIST):
        spectra = spectra_in(name)[::6]
        shifts = NOMINAL_STEP * random.integers(3, 41, len(spectra)) * random.choice([-1, 1], len(spectra))
        spoiled = {
            "precursor 3 to 40 Da off": [
                replace(one, precursor_mz=one.precursor_mz + shift / one.charges[0])
                for one, shift in zip(spectra, shifts, strict=True)
            ],
            "random m/z": [
                replace(one, mz=np.sort(random.uniform(*one.mz[[0, -1]], len(one.mz)))) for one in spectra
            ],
        }
        for fault, some in spoiled.items():
            stated = np.array([one.probability or 0.0 for one in as_the_node_would(some)])
            print(f"| {name}, {fault} | {stated.mean():.3f} | {np.mean(stated >= 0.5):.3f} |")


def main(arguments: Sequence[str] | None = None) -> None:
    parts = {part.__name__: part for part in (shipped, hela, trained, cid, etd, hek, few, hopeless)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    chosen = parser.parse_args(arguments).parts or parts
    if set(chosen) - set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    for name in chosen:
        print(f"\n{parts[name].__doc__}\n")
        parts[name]()


if __name__ == "__main__":
    main()
