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
from pepnodes.denovo.identified import Address, Directory, Identified, fitted, known_peptides
from pepnodes.denovo.parameters import TrainingParameters
from pepnodes.denovo.run.resolution import of_high_resolution
from pepnodes.denovo.run.voting import spread_order
from pepnodes.denovo.score.model import scans_for
from pepnodes.denovo.search.candidates import reason_to_skip
from pepnodes.denovo.spectra.mass_errors import MEASURED_PEAKS, SURVEY, TRAP, USUAL, measured_errors
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.denovo.training.observations import Example
from pepnodes.numerics.arrays import Bools
from pepnodes.spectra import COLLISION_ACTIVATIONS, ELECTRON_ACTIVATIONS, Activation, FragmentSpectrum

_SHORTEST_PEPTIDE = 3
_CHARGES = range(1, 11)
_MAIN_IONS = ("c", "z.", "b", "y")
_JUDGED_SPECTRA = 200
_ELECTRON_SHARE = 0.6  # c and z against b and y ions; below 1, because EThcD has all four
_STRONG_QUANTILE = 0.95  # of a spectrum's intensities, from which a peak counts in full


def label_spectra(
    spectra: Sequence[FragmentSpectrum],
    identifications: Sequence[Identified],
    parameters: TrainingParameters,
    left_out: Counter[str],
) -> list[Example]:
    """Each spectrum with the peptide identified in it, in the order of the spectra."""
    directory, fixed = Directory(map(Address.of, spectra)), rules(parameters.fixed_modifications)
    examples: dict[int, Example] = {}
    for address, peptide, charge in known_peptides(identifications, left_out):
        row = directory.find(address)
        if row is None or row in examples:
            left_out["with no spectrum" if row is None else "of a spectrum already identified"] += 1
            continue
        spectrum = spectra[row]
        fit = fitted(
            peptide, spectrum.precursor_mz, (charge,) if charge else spectrum.charges or _CHARGES, fixed
        )
        if fit is None or len(peptide) < _SHORTEST_PEPTIDE:
            left_out["too short" if fit else "whose sequence does not fit the precursor"] += 1
        elif reason := reason_to_skip(charged := replace(spectrum, charges=(fit[1],))):
            left_out[reason] += 1
        else:
            examples[row] = Example(charged, fit[0])
    return [examples[row] for row in sorted(examples)]


class Selection(NamedTuple):
    """Spectra of one kind, corrected for their run's mass errors."""

    examples: list[Example]
    activation: Activation
    tolerance: Tolerance

    @property
    def neighbour(self) -> str | None:
        """The shipped model that is most like them, if any is."""
        if self.activation in COLLISION_ACTIVATIONS:
            return "CID" if self.tolerance.is_coarse else "HCD"
        if self.activation not in ELECTRON_ACTIVATIONS:
            return None
        supplemented = sum(one.spectrum.activation is Activation.ETHCD for one in self.examples)
        return "EThcD" if 2 * supplemented > len(self.examples) else "ETD"


def select_examples(
    examples: Sequence[Example], parameters: TrainingParameters, left_out: Counter[str]
) -> Selection:
    """Those of one kind of activation and, unless a tolerance is set, of one analyzer; not too many."""
    sharp = _of_high_resolution(examples)
    if parameters.fragment_mass_tolerance:
        tolerance = Tolerance(parameters.fragment_mass_tolerance, parameters.fragment_mass_unit)
    else:
        tolerance = USUAL if parameters.fragment_mass_unit == "ppm" or sharp.mean() >= 0.5 else TRAP
    examples = _relabelled(examples, tolerance)
    activation = (
        Activation(parameters.activation) if parameters.activation != "auto" else _commonest(examples)
    )
    wanted = np.array([one.spectrum.activation in scans_for(activation) for one in examples])
    left_out.update(one.spectrum.activation.value for one in itertools.compress(examples, ~wanted))
    if not wanted.any():
        return Selection([], activation, tolerance)
    mostly_sharp = bool(sharp[wanted].mean() >= 0.5)
    automatic = not parameters.fragment_mass_tolerance and parameters.fragment_mass_unit == "Da"
    if automatic:
        tolerance = USUAL if mostly_sharp else TRAP
        left_out.update(["of another analyzer"] * np.count_nonzero(wanted & (sharp != mostly_sharp)))
        wanted &= sharp == mostly_sharp
    if parameters.activation == "auto" and activation in COLLISION_ACTIVATIONS:
        named = {one.spectrum.activation for one in itertools.compress(examples, wanted)}
        activation = activation if named != {Activation.UNKNOWN} or mostly_sharp else Activation.CID
    kept = _sample(list(itertools.compress(examples, wanted)), parameters.max_spectra, left_out)
    kept, needed = with_errors(kept, not tolerance.is_coarse)
    return Selection(kept, activation, tolerance if parameters.fragment_mass_tolerance else needed)


def with_errors(examples: Sequence[Example], sharp: bool) -> tuple[list[Example], Tolerance]:
    """One run's spectra with its mass errors, measured on their peptides, and the tolerance needed."""
    precursors, fragments = [], []
    for spectrum, peptide, _ in examples[:: 1 + len(examples) // _JUDGED_SPECTRA]:
        error = neutral_mass(spectrum.precursor_mz, spectrum.charges[0]) - peptide.mass
        precursors.append((1e6 * (error - round(error) * CARBON_13_SHIFT) / peptide.mass, round(error)))
        mz = np.concatenate([ION_TYPES[name].mz(peptide.masses) for name in _MAIN_IONS])
        errors = 1e6 * (spectrum.mz[:, None] - mz) / mz
        peak, ion = np.nonzero(np.abs(errors) <= SURVEY.value)
        fragments.append(
            errors[peak, ion][np.argsort(-spectrum.intensity[peak], kind="stable")[:MEASURED_PEAKS]]
        )
    measured, tolerance = measured_errors(precursors, fragments, sharp)
    return [Example(measured.corrected(one.spectrum), one.peptide, measured) for one in examples], tolerance


def _of_high_resolution(examples: Sequence[Example]) -> Bools:
    analyzers = np.array([one.spectrum.analyzer.value for one in examples])
    sharp = np.empty(len(examples), np.bool_)
    for rows in (np.flatnonzero(analyzers == analyzer) for analyzer in np.unique(analyzers)):
        sharp[rows] = of_high_resolution([examples[row].spectrum for row in rows.tolist()])
    return sharp


def _sample(examples: list[Example], most: int, left_out: Counter[str]) -> list[Example]:
    """Evenly, with as many peptides as possible."""
    if len(examples) <= most:
        return examples
    left_out["beyond max_spectra"] += len(examples) - most
    seen: Counter[tuple[str, int]] = Counter()
    repeat = []
    for spectrum, peptide, _ in examples:
        repeat.append(seen[str(peptide), spectrum.charges[0]])
        seen[str(peptide), spectrum.charges[0]] += 1
    return [
        examples[row] for row in np.sort(np.lexsort((spread_order(len(examples)), np.array(repeat)))[:most])
    ]


def _relabelled(examples: Sequence[Example], tolerance: Tolerance) -> list[Example]:
    """Scans labelled as collisions, or not at all, become ETD if their peptides show c and z ions."""
    radical = set()
    for named in (Activation.UNKNOWN, *COLLISION_ACTIVATIONS):
        some = [one for one in examples if one.spectrum.activation is named][:_JUDGED_SPECTRA]
        c, z, b, y = (sum(_matched(one, name, tolerance) for one in some) for name in _MAIN_IONS)
        if c + z > _ELECTRON_SHARE * (b + y):
            radical.add(named)
    return [
        one._replace(spectrum=replace(one.spectrum, activation=Activation.ETD))
        if one.spectrum.activation in radical
        else one
        for one in examples
    ]


def _commonest(examples: Sequence[Example]) -> Activation:
    kinds = Counter(
        Activation.ETD if one.spectrum.activation in ELECTRON_ACTIVATIONS else one.spectrum.activation
        for one in examples
    )
    commonest = kinds.most_common(1)[0][0]
    return Activation.HCD if commonest is Activation.UNKNOWN else commonest


def _matched(example: Example, ion: str, tolerance: Tolerance) -> float:
    """How many ions of a type have a peak, weak ones counting less."""
    mz, spectrum = ION_TYPES[ion].mz(example.peptide.masses), example.spectrum
    near = np.abs(spectrum.mz - mz[:, None]) <= tolerance.at(mz)[:, None]
    strong = np.quantile(spectrum.intensity, _STRONG_QUANTILE)
    return float((near * np.minimum(spectrum.intensity / strong, 1.0)).max(axis=1).sum())
