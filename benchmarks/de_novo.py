"""De novo accuracy on real spectra.

    python -m benchmarks.de_novo [shipped] [left_out] [trained] [etd] [hek] [few] [hopeless] [run] [database]

Every figure is of peptides that the model has not seen. With no part named, all run.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import de_novo_models as models
from benchmarks.datasets import DATA
from benchmarks.de_novo_models import THREADS, examples_in, parameters_for, spectra_in, without
from pepnodes import sequence_spectra
from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.denovo.database import ProteinIndex, with_q_values
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.run.plan import Planner
from pepnodes.denovo.score.model import Model, no_match_odds
from pepnodes.denovo.spectra.mass_errors import HIGH_RES, ION_TRAP, MassErrors
from pepnodes.denovo.training.trainer import Trainer, answer_all, answer_of, assign_folds
from pepnodes.evaluation.de_novo import Answer, evaluate, first_hit_marks
from pepnodes.io.denovo.model import shipped_models
from pepnodes.io.identifications.fasta import read_fasta, read_targets
from pepnodes.kernels import in_parallel
from pepnodes.spectra import Activation

EXAMPLES = Path("/usr/share/doc/openms/examples")
HUMAN = DATA.parent / "field/fasta/human_partial.fasta.gz"
NIST = "nist_bsa_iontrap_cid"
PROTEINS = EXAMPLES / "TOPPAS/data/BSA_Identification/18Protein_SoCe_Tr_detergents_trace.fasta"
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


def as_the_node_would(spectra, shipped=None, **parameters) -> list[Answer]:
    """With the model, tolerance and mass errors chosen from the spectra alone."""
    plan = Planner(DeNovoParameters(**parameters), shipped or shipped_models(), threads=THREADS).plan(spectra)
    pairs = zip(spectra, plan.sequence_all(threads=THREADS), strict=True)
    return [answer_of(one, parse_peptide(one.sequence), hits) for one, hits in pairs]


def search_errors(spectra, shipped=None, **parameters) -> list[bool]:
    """For each spectrum: whether its true peptide, given as a further candidate, scores above all others."""
    plan = Planner(DeNovoParameters(**parameters), shipped or shipped_models(), threads=THREADS).plan(spectra)

    def is_error(row: int) -> bool:
        spectrum, ranker = spectra[row], plan.sequencers[row].ranker
        scan = plan.sequencers[row].scan(spectrum)
        found = ranker.shortlist([scan], DeNovoParameters.number_of_hits)
        listed, rank = ranker.with_peptide(scan, found, parse_peptide(spectrum.sequence), spectrum.charges[0])
        return rank == 0 and (not found or len(listed.rows) > len(found.rows))

    return in_parallel(is_error, range(len(spectra)), THREADS)


def print_sets(sets: dict[str, list[tuple[list, dict | None]]]) -> None:
    """Each set is in parts: spectra, and the models for them."""
    answers = {name: [a for part in parts for a in as_the_node_would(*part)] for name, parts in sets.items()}
    print_accuracy(answers)
    print("\n| | Search errors | Wholly right, of 19 to 25 residues |\n|---|---|---|")
    for name, parts in sets.items():
        errors = [error for part in parts for error in search_errors(*part)]
        long = [is_right(one) for one in answers[name] if 19 <= len(one.truth) <= 25]
        print(f"| {name} | {np.mean(errors):.3f} | {sum(long)} of {len(long)} |", flush=True)


def is_right(answer: Answer) -> bool:
    marks = first_hit_marks(answer)
    return len(marks) == len(answer.truth) and bool(marks.all())


def unseen(spectra: list, model: str) -> list:
    known = set(shipped_models()[model].training["peptide_list"].split())
    return [one for one in spectra if parse_peptide(one.sequence).backbone not in known]


def shipped() -> None:
    """The shipped models, with no options."""
    sets = {"qexactive_hcd": "HCD", NIST: "CID", "exploris_ecd_matched_peaks": "ETD"}
    print_sets({name: [(unseen(spectra_in(name), model), None)] for name, model in sets.items()})


def left_out() -> None:
    """HCD models like the shipped one, each without a set, or half of MassIVE-KB, and those peptides."""
    sets = {}
    for name, folds in (("hela_hcd", 1), ("massivekb_hcd", 2), ("shewanella_qexactive_hcd", 1)):
        examples, sets[name] = examples_in(name), []
        fold = assign_folds(examples, folds)
        for number in range(folds):
            tried = [examples[row] for row in np.flatnonzero(fold == number)]
            titles = {one.spectrum.title for one in tried}
            model = models.hcd_model(without(models.hcd_examples(), tried))
            spectra = [one for one in spectra_in(name) if one.title in titles]
            sets[name].append((spectra, {**shipped_models(), "HCD": model}))
    print_sets(sets)


def trained() -> None:
    """Trained on half of the Q Exactive peptides, or on 100 spectra of it, and tried on the other half."""
    examples, start = examples_in("qexactive_hcd"), shipped_models()["HCD"]
    half = assign_folds(examples, 2)
    trainer, rows = (
        Trainer(examples, Activation.HCD, parameters_for(HIGH_RES), start=start, threads=THREADS),
        np.flatnonzero(half == 0),
    )
    tried = [one for one, fold in zip(examples, half, strict=True) if fold]
    hundred = np.random.default_rng(0).choice(rows, 100, replace=False)
    adapted = {
        "shipped": start,
        "100 spectra": trainer.train(hundred),
        f"{len(rows)} spectra": trainer.train(rows),
    }
    print_accuracy(
        {name: answer_all(model, DeNovoParameters(), tried, THREADS) for name, model in adapted.items()}
    )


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
    answers = Trainer(examples, Activation.ETD, parameters, threads=THREADS).cross_validate()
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
    errors = search_errors(spectra_in(models.ETD_SET), enzyme="Lys-C")
    print(f"\nSearch errors of the shipped model, which was trained on them: {sum(errors)} of {len(errors)}")


def hek() -> None:
    """Both forms of the score on 118 HCD spectra alone, in five folds."""
    examples = [one._replace(errors=MassErrors()) for one in examples_in("hek293_orbitrap_hcd")]
    print_accuracy(
        Trainer(examples, Activation.HCD, parameters_for(HIGH_RES), threads=THREADS).cross_validate()
    )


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
        spoiled["that precursor, among five times as many sound spectra"] = spoiled[
            "precursor 3 to 40 Da off"
        ] + [one for row, one in enumerate(spectra_in(name)) if row % 6]
        for fault, some in spoiled.items():
            stated = np.array([one.probability or 0.0 for one in as_the_node_would(some)[: len(spectra)]])
            print(f"| {name}, {fault} | {stated.mean():.3f} | {np.mean(stated >= 0.5):.3f} |")


def run() -> None:
    """Whole runs. A hit counts as right if the sample's FASTA holds it."""
    print(
        "| | Spectra | Promised | In the FASTA | At 0.5 or more | Their mean | Of them in the FASTA |\n"
        + "|---" * 7
        + "|"
    )
    text = " ".join(one.sequence for one in read_fasta(PROTEINS)).replace("I", "L")
    for number in (1, 2, 3):
        best = [
            hits[0]
            for hits in sequence_spectra(EXAMPLES / f"BSA/BSA{number}.mzML", threads=THREADS).hits
            if hits
        ]
        stated, held = np.array([(hit.probability, hit.peptide.backbone in text) for hit in best]).T
        likely = stated >= 0.5
        figures = f"{stated.sum():.0f} | {held.sum():.0f} | {likely.sum()} | {stated[likely].mean():.2f}"
        print(f"| BSA{number} | {len(best)} | {figures} | {held[likely].mean():.2f} |", flush=True)


def database() -> None:
    """The Q Exactive spectra with a FASTA file that holds only some of their peptides."""
    spectra, index = spectra_in("qexactive_hcd"), ProteinIndex(*zip(*read_targets(HUMAN), strict=True))
    text = " ".join(one.sequence for one in read_fasta(HUMAN)).replace("I", "L")
    plan = Planner(DeNovoParameters(), shipped_models(), database=index).plan(spectra)
    results = with_q_values(list(plan.sequence_all(threads=THREADS)))
    answers = [
        answer_of(one, parse_peptide(one.sequence), hits) for one, hits in zip(spectra, results, strict=True)
    ]
    plain = as_the_node_would(spectra)
    print_accuracy(
        {
            f"{'held' if held else 'not held'}, {name} the database": [
                one for one in some if (one.truth.backbone in text) == held
            ]
            for held in (True, False)
            for name, some in (("without", plain), ("with", answers))
        }
    )
    for limit in (0.01, 0.05):
        wrong = [
            not is_right(one)
            for one, hits in zip(answers, results, strict=True)
            if hits and hits[0].q_value <= limit
        ]
        print(f"q-value of {limit}: {len(wrong)} hits, of which {sum(wrong)} differ from their label")


def main(arguments: Sequence[str] | None = None) -> None:
    parts = {
        part.__name__: part for part in (shipped, left_out, trained, etd, hek, few, hopeless, run, database)
    }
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
