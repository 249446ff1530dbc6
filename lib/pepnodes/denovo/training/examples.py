"""Choosing the identified spectra to train on."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.chemistry.modifications import rules
from pepnodes.denovo.identified import Address, Directory, Identified, fitted, known_peptides
from pepnodes.denovo.parameters import TrainingParameters
from pepnodes.denovo.score.model import scans_for
from pepnodes.denovo.search.candidates import reason_to_skip
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.denovo.training.observations import Example
from pepnodes.spectra import ELECTRON_ACTIVATIONS, Activation, FragmentSpectrum

_SHORTEST_PEPTIDE = 3
_CHARGES = range(1, 11)
_GOLDEN_STEP = 0.6180339887  # any first part of the order that it gives covers the run evenly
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


def select_examples(
    examples: Sequence[Example], parameters: TrainingParameters, left_out: Counter[str]
) -> tuple[list[Example], Activation]:
    """Those of one kind of activation, at most `max_spectra`, and that kind."""
    if parameters.activation == "auto":
        tolerance = Tolerance(parameters.fragment_mass_tolerance, parameters.fragment_mass_unit)
        activation = _commonest_activation(examples, tolerance)
    else:
        activation = Activation(parameters.activation)
    wanted = scans_for(activation)
    left_out.update(
        one.spectrum.activation.value for one in examples if one.spectrum.activation not in wanted
    )
    kept = [one for one in examples if one.spectrum.activation in wanted]
    if len(kept) <= parameters.max_spectra:
        return kept, activation
    left_out["beyond max_spectra"] += len(kept) - parameters.max_spectra
    seen: Counter[tuple[str, int]] = Counter()
    repeat = []
    for spectrum, peptide in kept:
        repeat.append(seen[str(peptide), spectrum.charges[0]])
        seen[str(peptide), spectrum.charges[0]] += 1
    spread = np.arange(len(kept)) * _GOLDEN_STEP % 1.0
    return [
        kept[row] for row in np.sort(np.lexsort((spread, np.array(repeat)))[: parameters.max_spectra])
    ], activation


def _commonest_activation(examples: Sequence[Example], tolerance: Tolerance) -> Activation:
    kinds = Counter(
        Activation.ETD if spectrum.activation in ELECTRON_ACTIVATIONS else spectrum.activation
        for spectrum, _ in examples
    )
    commonest = kinds.most_common(1)[0][0]
    if commonest is not Activation.UNKNOWN:
        return commonest
    c, z, b, y = (
        sum(_matched(one, name, tolerance) for one in examples[:_JUDGED_SPECTRA])
        for name in ("c", "z.", "b", "y")
    )
    return Activation.ETD if c + z > _ELECTRON_SHARE * (b + y) else Activation.HCD


def _matched(example: Example, ion: str, tolerance: Tolerance) -> float:
    """How many ions of a type have a peak, weak ones counting less."""
    mz, spectrum = ION_TYPES[ion].mz(example.peptide.masses), example.spectrum
    near = np.abs(spectrum.mz - mz[:, None]) <= tolerance.at(mz)[:, None]
    strong = np.quantile(spectrum.intensity, _STRONG_QUANTILE)
    return float((near * np.minimum(spectrum.intensity / strong, 1.0)).max(axis=1).sum())
