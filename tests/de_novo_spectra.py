"""Made-up fragment spectra. Accuracy on them guards against faults, and says nothing of real spectra."""

from dataclasses import replace

import numpy as np

from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.chemistry.masses import mz_of
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.spectra import Activation, FragmentSpectrum


def made_up(sequence, charge=3, ions=("c", "z."), noise=30, kept=1.0, seed=0, **fields):
    """A ladder of each ion type over weaker random peaks."""
    random, peptide = np.random.default_rng(seed), parse_peptide(sequence)
    ladder = []
    for name in ions:
        forms = np.array([name[0] not in "cz" or after.letter != "P" for after in peptide.residues[1:]])
        ladder.append(ION_TYPES[name].mz(peptide.masses)[forms & (random.random(len(forms)) < kept)])
    ladder = np.concatenate(ladder)
    mz = np.r_[ladder, random.uniform(60.0, peptide.mass - 60.0, noise)]
    intensity = np.r_[random.uniform(50, 100, len(ladder)), random.uniform(1, 20, noise)]
    usual = {"precursor_mz": mz_of(peptide.mass, charge), "charges": (charge,), "activation": Activation.ETD}
    return FragmentSpectrum(
        np.sort(mz), intensity[np.argsort(mz)], **{**usual, "sequence": sequence, **fields}
    )


def made_up_hcd(sequence, charge=2, **fields):
    return made_up(sequence, charge, ("b", "y"), **{"activation": Activation.HCD, **fields})


def blurred(spectrum, sd=0.12):
    """As an ion trap would measure it."""
    mz = spectrum.mz + np.random.default_rng(len(spectrum.mz)).normal(0.0, sd, len(spectrum.mz))
    return replace(spectrum, mz=np.sort(mz), intensity=spectrum.intensity[np.argsort(mz)])


def with_peaks(spectrum, mz, height=40.0):
    mz, intensity = np.r_[spectrum.mz, mz], np.r_[spectrum.intensity, np.full(len(mz), height)]
    return replace(spectrum, mz=np.sort(mz), intensity=intensity[np.argsort(mz)])


def without_bonds(spectrum, *bonds):
    """Less every ion of these bonds, counted from 0."""
    masses = parse_peptide(spectrum.sequence).masses
    keep = ~np.isin(spectrum.mz, [ion.mz(masses)[list(bonds)] for ion in ION_TYPES.values()])
    return replace(spectrum, mz=spectrum.mz[keep], intensity=spectrum.intensity[keep])


def random_peptides(count, seed=1):
    random = np.random.default_rng(seed)
    return ["".join(random.choice(list("AVLSTDEFH"), 9)) + "K" for _ in range(count)]


def incomplete_ladders(make, count):
    """Spectra of random peptides that lack three ions in ten, among a hundred noise peaks."""
    return [make(text, noise=100, kept=0.7, seed=seed) for seed, text in enumerate(random_peptides(count))]


def write_mgf(path, spectra):
    blocks = []
    for one in spectra:
        charges = " and ".join(f"{abs(charge)}{'+' if charge > 0 else '-'}" for charge in one.charges)
        header = {
            "TITLE": one.title,
            "PEPMASS": one.precursor_mz,
            "CHARGE": charges,
            "RTINSECONDS": one.rt_seconds,
            "SCANS": one.scans,
            "SEQ": one.sequence,
            "ACTIVATION": "" if one.activation is Activation.UNKNOWN else one.activation.value,
        }
        lines = [f"{key}={value}" for key, value in header.items() if value]
        lines += [f"{mz} {intensity}" for mz, intensity in zip(one.mz, one.intensity, strict=True)]
        blocks.append("\n".join(["BEGIN IONS", *lines, "END IONS\n"]))
    path.write_text("".join(blocks), encoding="utf-8")
    return path
