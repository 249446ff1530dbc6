"""Choosing the identified spectra to train on."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.chemistry.masses import CARBON_13_SHIFT, neutral_mass
from pepnodes.chemistry.modifications import rules
from pepnodes.denovo.identified import (
    Identified,
    SpectrumLookup,
    SpectrumReference,
    fit_precursor,
    known_peptides,
)
from pepnodes.denovo.parameters import TrainingParameters
from pepnodes.denovo.run.classification import of_high_resolution, spread_order
from pepnodes.denovo.score.model import scans_for
from pepnodes.denovo.search.prepared import reason_to_skip
from pepnodes.denovo.spectra.mass_errors import (
    FIRST_PASS,
    HIGH_RES,
    ION_TRAP,
    MEASURED_PEAKS,
    measured_errors,
)
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.denovo.training.observations import LabelledSpectrum
from pepnodes.numerics.arrays import Bools
from pepnodes.spectra import COLLISION_ACTIVATIONS, ELECTRON_ACTIVATIONS, Activation, FragmentSpectrum

_SHORTEST_PEPTIDE = 3  # residues; the search makes no shorter sequence
_CHARGES = range(1, 11)  # that are tried where neither the label nor the spectrum has one
_MAIN_IONS = ("c", "z.", "b", "y")
_JUDGED_SPECTRA = 200  # on which the activation and the mass errors are judged
_ELECTRON_SHARE = 0.6  # c and z against b and y ions; below 1, because EThcD has all four
_STRONG_QUANTILE = 0.95  # of a spectrum's intensities, from which a peak counts in full


def label_spectra(
    spectra: Sequence[FragmentSpectrum],
    identifications: Sequence[Identified],
    parameters: TrainingParameters,
    left_out: Counter[str],
) -> list[LabelledSpectrum]:
    """Each spectrum with the peptide identified in it, in the order of the spectra."""
    lookup, fixed = SpectrumLookup(map(SpectrumReference.of, spectra)), rules(parameters.fixed_modifications)
    examples: dict[int, LabelledSpectrum] = {}
    for reference, peptide, charge in known_peptides(identifications, left_out):
        row = lookup.find(reference)
        if row is None or row in examples:
            left_out["with no spectrum" if row is None else "of a spectrum already identified"] += 1
            continue
        spectrum = spectra[row]
        charges = (charge,) if charge else spectrum.charges or _CHARGES
        fit = fit_precursor(peptide, spectrum.precursor_mz, charges, fixed)
        if fit is None or len(peptide) < _SHORTEST_PEPTIDE:
            left_out["too short" if fit else "whose sequence does not fit the precursor"] += 1
        elif reason := reason_to_skip(charged := replace(spectrum, charges=(fit[1],))):
            left_out[reason] += 1
        else:
            examples[row] = LabelledSpectrum(charged, fit[0])
    return [examples[row] for row in sorted(examples)]


class Selection(NamedTuple):
    """Spectra of one kind, corrected for their run's mass errors."""

    examples: list[LabelledSpectrum]
    activation: Activation
    tolerance: Tolerance

    @property
    def nearest_shipped(self) -> str | None:
        """The shipped model that is most like them, if any is."""
        if self.activation in COLLISION_ACTIVATIONS:
            return "CID" if self.tolerance.is_coarse else "HCD"
        if self.activation not in ELECTRON_ACTIVATIONS:
            return None
        supplemented = sum(one.spectrum.activation is Activation.ETHCD for one in self.examples)
        return "EThcD" if 2 * supplemented > len(self.examples) else "ETD"


def select_examples(
    examples: Sequence[LabelledSpectrum], parameters: TrainingParameters, left_out: Counter[str]
) -> Selection:
    """A sample of the examples of one activation and, unless a tolerance is set, of one analyzer."""
    high_res = _of_high_resolution(examples)
    if parameters.fragment_mass_tolerance:
        tolerance = Tolerance(parameters.fragment_mass_tolerance, parameters.fragment_mass_unit)
    else:
        tolerance = HIGH_RES if parameters.fragment_mass_unit == "ppm" or high_res.mean() >= 0.5 else ION_TRAP
    examples = _relabelled(examples, tolerance)
    activation = (
        _commonest(examples) if parameters.activation == "auto" else Activation(parameters.activation)
    )
    wanted = np.array([one.spectrum.activation in scans_for(activation) for one in examples])
    left_out.update(one.spectrum.activation.value for one in itertools.compress(examples, ~wanted))
    if not wanted.any():
        return Selection([], activation, tolerance)
    mostly_high_res = bool(high_res[wanted].mean() >= 0.5)
    automatic = not parameters.fragment_mass_tolerance and parameters.fragment_mass_unit == "Da"
    if automatic:
        tolerance = HIGH_RES if mostly_high_res else ION_TRAP
        left_out.update(["of another analyzer"] * np.count_nonzero(wanted & (high_res != mostly_high_res)))
        wanted &= high_res == mostly_high_res
    if parameters.activation == "auto" and activation in COLLISION_ACTIVATIONS:
        named = {one.spectrum.activation for one in itertools.compress(examples, wanted)}
        activation = activation if named != {Activation.UNKNOWN} or mostly_high_res else Activation.CID
    kept = _sample(list(itertools.compress(examples, wanted)), parameters.max_spectra, left_out)
    kept, needed = with_errors(kept, not tolerance.is_coarse)
    return Selection(kept, activation, tolerance if parameters.fragment_mass_tolerance else needed)


def with_errors(
    examples: Sequence[LabelledSpectrum], high_res: bool
) -> tuple[list[LabelledSpectrum], Tolerance]:
    """One run's spectra with its mass errors, measured on their peptides, and the tolerance needed."""
    precursors, fragments = [], []
    for spectrum, peptide, _ in examples[:: 1 + len(examples) // _JUDGED_SPECTRA]:
        error = neutral_mass(spectrum.precursor_mz, spectrum.charges[0]) - peptide.mass
        precursors.append((1e6 * (error - round(error) * CARBON_13_SHIFT) / peptide.mass, round(error)))
        mz = np.concatenate([ION_TYPES[name].mz(peptide.masses) for name in _MAIN_IONS])
        errors = 1e6 * (spectrum.mz[:, None] - mz) / mz
        peak, ion = np.nonzero(np.abs(errors) <= FIRST_PASS.value)
        strongest = np.argsort(-spectrum.intensity[peak], kind="stable")[:MEASURED_PEAKS]
        fragments.append(errors[peak, ion][strongest])
    measured, tolerance = measured_errors(precursors, fragments, high_res)
    corrected = [one._replace(spectrum=measured.corrected(one.spectrum), errors=measured) for one in examples]
    return corrected, tolerance


def _of_high_resolution(examples: Sequence[LabelledSpectrum]) -> Bools:
    analyzers = np.array([one.spectrum.analyzer.value for one in examples])
    high_res = np.empty(len(examples), np.bool_)
    for rows in (np.flatnonzero(analyzers == analyzer) for analyzer in np.unique(analyzers)):
        high_res[rows] = of_high_resolution([examples[row].spectrum for row in rows.tolist()])
    return high_res


def _sample(examples: list[LabelledSpectrum], most: int, left_out: Counter[str]) -> list[LabelledSpectrum]:
    """An even sample, with as many peptides as possible."""
    if len(examples) <= most:
        return examples
    left_out["beyond max_spectra"] += len(examples) - most
    seen: Counter[tuple[str, int]] = Counter()
    repeat = []
    for spectrum, peptide, _ in examples:
        repeat.append(seen[str(peptide), spectrum.charges[0]])
        seen[str(peptide), spectrum.charges[0]] += 1
    order = np.lexsort((spread_order(len(examples)), np.array(repeat)))
    return [examples[row] for row in np.sort(order[:most])]


def _relabelled(examples: Sequence[LabelledSpectrum], tolerance: Tolerance) -> list[LabelledSpectrum]:
    """Scans labelled as collisions, or not at all, become ETD if their peptides show c and z ions."""
    examples = list(examples)
    for named in (Activation.UNKNOWN, *COLLISION_ACTIVATIONS):
        alike = {row: one for row, one in enumerate(examples) if one.spectrum.activation is named}
        some = list(alike.values())[:_JUDGED_SPECTRA]
        c, z, b, y = (sum(_matched(one, name, tolerance) for one in some) for name in _MAIN_IONS)
        if c + z > _ELECTRON_SHARE * (b + y):
            for row, one in alike.items():
                examples[row] = one._replace(spectrum=replace(one.spectrum, activation=Activation.ETD))
    return examples


def _commonest(examples: Sequence[LabelledSpectrum]) -> Activation:
    named = (one.spectrum.activation for one in examples)
    kinds = Counter(Activation.ETD if one in ELECTRON_ACTIVATIONS else one for one in named)
    commonest = kinds.most_common(1)[0][0]
    return Activation.HCD if commonest is Activation.UNKNOWN else commonest


def _matched(example: LabelledSpectrum, ion: str, tolerance: Tolerance) -> float:
    """How many ions of a type have a peak, weak ones counting less."""
    mz, spectrum = ION_TYPES[ion].mz(example.peptide.masses), example.spectrum
    near = np.abs(spectrum.mz - mz[:, None]) <= tolerance.at(mz)[:, None]
    strong = np.quantile(spectrum.intensity, _STRONG_QUANTILE)
    return float((near * np.minimum(spectrum.intensity / strong, 1.0)).max(axis=1).sum())
