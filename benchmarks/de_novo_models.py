"""Rebuilds the de novo models that come with the package.

    python -m benchmarks.de_novo_models [--network]

It needs the reference data and Debian's openms-doc. --network first teaches the bond-strength network again,
which needs MS2PIP. docs/de-novo-training.md credits the data. No set without a licence is learned from.
"""

import argparse
import functools
import itertools
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import pepnodes
from benchmarks.datasets import DATA
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.denovo.parameters import TrainingParameters
from pepnodes.denovo.rerank.terms import NAMES
from pepnodes.denovo.score.model import CONTEXT, Model
from pepnodes.denovo.spectra.mass_errors import HIGH_RES, ION_TRAP
from pepnodes.denovo.training.examples import label_spectra, with_errors
from pepnodes.denovo.training.observations import LabelledSpectrum
from pepnodes.denovo.training.trainer import Trainer
from pepnodes.io.denovo.idxml import read_identified
from pepnodes.io.denovo.model import write_model
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.spectra import Activation

MODELS = Path(pepnodes.__file__).parent / "denovo" / "models"
BSA = Path("/usr/share/doc/openms/examples/BSA")
HCD_SETS = ("human_orbitrap_hcd", "hek293_orbitrap_hcd", "casanovo_sample_hcd", "hela_hcd")
ETD_SET = "yeast_iontrap_etd"
TEST_SET = "qexactive_hcd"  # its peptides are kept out of training, so that all of it can measure

TRAP_SCATTER_DA = 0.1  # of an ion trap's m/z
TRAP_CUT_OFF = 0.28  # of the precursor's m/z; a trap holds no lighter fragment
FAINT_PEAKS_PER_DA = (0.015, 0.05)  # 20 to 70 peaks for a usual peptide
FAINT_SCATTER = 0.3  # of log intensity
FAINT_SHARE = 0.7  # the most of its peaks that a faint copy may keep
FEWER_COLLISIONS = -1.0  # log odds of a b or y ion in EThcD, against HCD


@functools.cache
def examples_in(name: str) -> list[LabelledSpectrum]:
    """A labelled MGF file, with the mass errors of each run in it. A title starts with its run's name."""
    spectra = read_fragment_spectra(DATA / "msms" / f"{name}.mgf")
    examples = []
    for _, run in itertools.groupby(sorted(spectra, key=run_of), run_of):
        labelled = [LabelledSpectrum(one, parse_peptide(one.sequence)) for one in run]
        examples += with_errors(labelled, high_res="iontrap" not in name)[0]
    return examples


def run_of(spectrum) -> str:
    return spectrum.title.partition(".")[0].partition(" ")[0]


def without(examples: list[LabelledSpectrum], others: list[LabelledSpectrum]) -> list[LabelledSpectrum]:
    """Those of peptides that the others lack."""
    taken = {one.peptide.backbone for one in others}
    return [one for one in examples if one.peptide.backbone not in taken]


def hcd_examples(names=HCD_SETS) -> list[LabelledSpectrum]:
    return without([one for name in names for one in examples_in(name)], examples_in(TEST_SET))


def cid_examples() -> list[LabelledSpectrum]:
    """All of OMSSA's identifications, which OpenMS filtered at a q-value of 0.05."""
    examples = []
    for number in (1, 2, 3):
        spectra = read_fragment_spectra(BSA / f"BSA{number}.mzML").spectra
        known = read_identified(BSA / f"BSA{number}_OMSSA.idXML")
        known = [one._replace(hits=[hit._replace(trusted=True) for hit in one.hits]) for one in known]
        labelled = label_spectra(spectra, known, TrainingParameters(), Counter())
        examples += with_errors(labelled, high_res=False)[0]
    return examples


def parameters_for(tolerance, **more) -> TrainingParameters:
    return TrainingParameters(
        fragment_mass_tolerance=tolerance.value, fragment_mass_unit=tolerance.unit, **more
    )


def as_in_a_trap(examples: list[LabelledSpectrum]) -> list[LabelledSpectrum]:
    """HCD spectra with an ion trap's m/z error, and without the light fragments that it cannot hold."""
    random, blurred = np.random.default_rng(0), []
    for one in examples:
        mz = one.spectrum.mz + random.normal(0.0, TRAP_SCATTER_DA, len(one.spectrum.mz))
        kept = [peak for peak in np.argsort(mz) if mz[peak] > TRAP_CUT_OFF * one.spectrum.precursor_mz]
        blurred.append(with_peaks(one, mz[kept], one.spectrum.intensity[kept]))
    return blurred


def faint_copies(examples: list[LabelledSpectrum]) -> list[LabelledSpectrum]:
    """With only their highest peaks, as of a weak precursor. A database search identifies few such."""
    random, faint = np.random.default_rng(0), []
    for one in examples:
        intensity = one.spectrum.intensity * np.exp(random.normal(0.0, FAINT_SCATTER, len(one.spectrum.mz)))
        count = int(one.peptide.mass * random.uniform(*FAINT_PEAKS_PER_DA))
        if count < FAINT_SHARE * len(intensity):
            kept = np.sort(np.argsort(-intensity)[:count])
            faint.append(with_peaks(one, one.spectrum.mz[kept], intensity[kept]))
    return faint


def with_peaks(example: LabelledSpectrum, mz: np.ndarray, intensity: np.ndarray) -> LabelledSpectrum:
    return example._replace(spectrum=replace(example.spectrum, mz=mz, intensity=intensity))


def trained(examples, activation, parameters, source, start=None, copies=()) -> Model:
    """With a record of every peptide behind it, those of the model that it starts from included."""
    model = Trainer([*examples, *copies], activation, parameters, start=start).train()
    peptides = {one.peptide.backbone for one in examples}
    inherited = start.training["peptide_list"].split() if start else ()
    training = {
        "made_by": "python -m benchmarks.de_novo_models",
        "source": source,
        "spectra": len(examples),
        "peptides": len(peptides),
        "peptide_list": " ".join(sorted(peptides.union(inherited))),
    }
    return replace(model, training=training)


def hcd_model(examples: list[LabelledSpectrum]) -> Model:
    source = "Orbitrap HCD spectra from MetaMorpheus (MIT), Casanovo and Winnow (both Apache-2.0)"
    return trained(examples, Activation.HCD, parameters_for(HIGH_RES), source, copies=faint_copies(examples))


def etd_model() -> Model:
    source = "ion-trap ETD spectra of yeast from galaxyproteomics/tools-galaxyp (MIT)"
    return trained(examples_in(ETD_SET), Activation.ETD, parameters_for(ION_TRAP, enzyme="Lys-C"), source)


@functools.cache
def blurred_model() -> Model:
    """Where the CID model starts."""
    return trained(as_in_a_trap(hcd_examples()), Activation.CID, parameters_for(ION_TRAP), "")


def cid_model(start: Model) -> Model:
    source = (
        "ion-trap CID spectra of the BSA runs of OpenMS (BSD-3-Clause), on top of the HCD model's, blurred"
    )
    return trained(cid_examples(), Activation.CID, parameters_for(ION_TRAP), source, start)


def ethcd_model(etd: Model, hcd: Model) -> Model:
    """No spectra: c and z ions as in ETD, b and y ions as in HCD but fewer, and the rest in between."""
    radical, collision = etd.scores["extended"], hcd.scores["extended"]
    odds = collision.odds.copy()
    odds[:, CONTEXT.index("constant")] += FEWER_COLLISIONS
    knots = radical.knots[0]
    curves = [
        [np.interp(*group) for group in zip(knots, *ion, strict=True)]
        for ion in zip(collision.knots, collision.curves, strict=True)
    ]
    collision = replace(
        collision, odds=odds, curves=np.array(curves), knots=np.tile(knots, (len(odds), 1, 1))
    )
    ions = tuple(dict.fromkeys(radical.ions + collision.ions))

    def mean_of(name: str) -> np.ndarray:
        both = radical, collision
        rows = [[getattr(one, name)[one.ions.index(ion)] for one in both if ion in one.ions] for ion in ions]
        return np.array([np.mean(row, axis=0) for row in rows])

    second_stage = 0.5 * (radical.second_stage + collision.second_stage)
    for name in ("ion_score", "side_chain_loss", "w_found", "w_strength"):
        second_stage[NAMES.index(name)] = radical.second_stage[NAMES.index(name)]
    by_ion = {name: mean_of(name) for name in ("knots", "curves", "odds", "shadows", "error_sd", "weights")}
    score = replace(radical, ions=ions, second_stage=second_stage, **by_ion)
    training = {
        "made_by": etd.training["made_by"],
        "source": "no EThcD spectrum; a blend of the ETD and HCD models",
        "spectra": 0,
        "peptides": 0,
        "peptide_list": " ".join(one.training["peptide_list"] for one in (etd, hcd)),
    }
    return Model(
        Activation.ETHCD, HIGH_RES, {"extended": score, "published": etd.scores["published"]}, training
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--network", action="store_true", help="teach the bond-strength network too")
    if parser.parse_args().network:
        from benchmarks.de_novo_teacher import teach

        teach(MODELS / "bond_strengths.npz")
    etd, hcd = etd_model(), hcd_model(hcd_examples())
    for model in (etd, hcd, ethcd_model(etd, hcd), cid_model(blurred_model())):
        write_model(MODELS / f"{model.activation.lower()}.json", model)
        print("{}: {spectra} spectra of {peptides} peptides".format(model.activation, **model.training))


if __name__ == "__main__":
    main()
