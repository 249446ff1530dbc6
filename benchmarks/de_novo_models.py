"""Rebuilds the de novo models that come with the package.

    python -m benchmarks.de_novo_models

It needs the reference data. `de_novo_teacher` makes the networks of predicted heights.
docs/de-novo-training.md credits the data. No set without a licence is learned from.
"""

import functools
import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import pepnodes
from benchmarks.datasets import DATA
from pepnodes.chemistry.masses import mz_of
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.denovo.parameters import TrainingParameters
from pepnodes.denovo.rerank.terms import NAMES
from pepnodes.denovo.score.model import CONTEXT, Model
from pepnodes.denovo.spectra.mass_errors import HIGH_RES, ION_TRAP
from pepnodes.denovo.training.examples import with_errors
from pepnodes.denovo.training.observations import LabelledSpectrum
from pepnodes.denovo.training.trainer import Trainer
from pepnodes.io.denovo.model import write_model
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.spectra import Activation

MODELS = Path(pepnodes.__file__).parent / "denovo" / "models"
HCD_SETS = (
    "human_orbitrap_hcd",
    "hek293_orbitrap_hcd",
    "casanovo_sample_hcd",
    "hela_hcd",
    "massivekb_hcd",
    "shewanella_qexactive_hcd",
)
LTQ_SET = "yeast_ltq_cid_lowres_precursor"
ETD_SET = "yeast_iontrap_etd"
TEST_SET = "qexactive_hcd"  # its peptides are kept out of training, so that all of it can measure

THREADS = os.cpu_count()
TRAP_SCATTER_DA = 0.1  # of an ion trap's m/z
TRAP_CUT_OFF = 0.28  # of the precursor's m/z; a trap holds no lighter fragment
FEWER_COLLISIONS = -1.0  # log odds of a b or y ion in EThcD, against HCD


def spectra_in(name: str) -> list:
    folder = DATA if (DATA / "msms" / f"{name}.mgf").exists() else DATA.parent / "field"
    return list(read_fragment_spectra(folder / "msms" / f"{name}.mgf"))


@functools.cache
def examples_in(name: str) -> list[LabelledSpectrum]:
    """A labelled MGF file, with the mass errors of each run in it. A title starts with its run's name."""
    examples = []
    for _, run in itertools.groupby(sorted(spectra_in(name), key=run_of), run_of):
        labelled = [LabelledSpectrum(one, parse_peptide(one.sequence)) for one in run]
        examples += with_errors(labelled, high_res="iontrap" not in name and name != LTQ_SET)[0]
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
    """The LTQ's precursors are too imprecise for one search space, so they get their peptides' masses."""
    examples = list(examples_in("mouse_iontrap_cid"))
    for spectrum, peptide, _ in examples_in(LTQ_SET):
        exact = mz_of(peptide.mass, spectrum.charges[0])
        examples.append(LabelledSpectrum(replace(spectrum, precursor_mz=exact), peptide))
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
        blurred.append(
            one._replace(spectrum=replace(one.spectrum, mz=mz[kept], intensity=one.spectrum.intensity[kept]))
        )
    return blurred


def trained(examples, activation, parameters, source, start=None) -> Model:
    """With a record of every peptide behind it, those of the model that it starts from included."""
    model = Trainer(examples, activation, parameters, start=start, threads=THREADS).train()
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
    source = (
        "HCD spectra from MetaMorpheus (MIT), MASIC (BSD-2-Clause), Casanovo, Winnow and MS2PIP (Apache-2.0)"
    )
    return trained(examples, Activation.HCD, parameters_for(HIGH_RES), source)


def etd_model() -> Model:
    source = "ion-trap ETD spectra of yeast from galaxyproteomics/tools-galaxyp (MIT)"
    return trained(examples_in(ETD_SET), Activation.ETD, parameters_for(ION_TRAP, enzyme="Lys-C"), source)


@functools.cache
def blurred_model() -> Model:
    """Where the CID model starts. Its spectra are compared with the heights predicted for HCD."""
    return trained(as_in_a_trap(hcd_examples()), Activation.HCD, parameters_for(ION_TRAP), "")


def cid_model(examples: list[LabelledSpectrum]) -> Model:
    source = "ion-trap CID spectra from Colims and Crux (both Apache-2.0), on top of the HCD model's, blurred"
    return trained(examples, Activation.CID, parameters_for(ION_TRAP), source, blurred_model())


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
    etd, hcd = etd_model(), hcd_model(hcd_examples())
    for model in (etd, hcd, ethcd_model(etd, hcd), cid_model(cid_examples())):
        write_model(MODELS / f"{model.activation.lower()}.json", model)
        print("{}: {spectra} spectra of {peptides} peptides".format(model.activation, **model.training))


if __name__ == "__main__":
    main()
