"""Which model, tolerance and mass correction each spectrum of a file gets, and why.

Spectra of which the file says the same are judged together, on a sample. What the user has set is never
overruled.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pepnodes.denovo.hits import Hit
from pepnodes.denovo.parameters import SHIPPED, DeNovoParameters
from pepnodes.denovo.run.pairs import paired_scans
from pepnodes.denovo.run.resolution import of_high_resolution
from pepnodes.denovo.run.voting import first_kind, sample_rows
from pepnodes.denovo.score.model import Model, scans_for
from pepnodes.denovo.sequencer import Sequencer, fragment_tolerance
from pepnodes.denovo.spectra.mass_errors import MEASURED_PEAKS, SURVEY, TRAP, MassErrors, measured_errors
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Bools, Floats
from pepnodes.progress import Progress, silent
from pepnodes.spectra import (
    COLLISION_ACTIVATIONS,
    ELECTRON_ACTIVATIONS,
    Activation,
    Analyzer,
    FragmentSpectrum,
)

_SPECTRA_AT_ONCE = 256
_VOTE_SCALE = 0.5  # log likelihood ratio for a unit of score between two models
_ETHCD_LEAD = 1.0  # mean vote, about one more strong ion a spectrum; plain ETD has some y ions too
_HOPELESS = 0.0  # a score below this is no sequence, and so no vote
_TIE_BREAK = 0.01  # but where all are so, as in made-up spectra, the less hopeless model wins
_CONFIDENT = 0.7  # mean residue confidence of the hits on which mass errors are measured
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """For each spectrum its sequencer, and for some a partner."""

    spectra: Sequence[FragmentSpectrum]
    sequencers: Sequence[Sequencer]
    partners: Mapping[int, int] = field(default_factory=dict)
    summary: Sequence[tuple[str, str]] = ()

    @property
    def widest_tolerance(self) -> Tolerance:
        """For formats that hold only one."""
        return max({one.tolerance for one in self.sequencers}, key=lambda tolerance: tolerance.usual_da)

    def sequence_all(self, *, threads: int = 1, progress: Progress = silent) -> Iterator[list[Hit]]:
        """The hits of each spectrum, in order. Only a few hundred are held at a time."""
        found: dict[int, list[Hit]] = {}
        for first in range(0, len(self.spectra), _SPECTRA_AT_ONCE):
            rows = range(first, min(first + _SPECTRA_AT_ONCE, len(self.spectra)))
            for some in in_parallel(
                self._sequence, (r for r in rows if self.partners.get(r, r) >= r), threads
            ):
                found |= some
            yield from map(found.pop, rows)
            progress("Sequencing", rows.stop, len(self.spectra))

    def _sequence(self, row: int) -> dict[int, list[Hit]]:
        if row not in self.partners:
            return {row: self.sequencers[row].sequence(self.spectra[row])}
        # The collision model leads, since it is calibrated on more spectra.
        lead, other = sorted((row, self.partners[row]), key=lambda one: self.sequencers[one].model.electron)
        both = self.sequencers[lead].sequence_pair(
            self.spectra[lead], self.sequencers[other], self.spectra[other]
        )
        return {lead: both[0], other: both[1]}


def scans_taken(parameters: DeNovoParameters, given: Model | None) -> frozenset[Activation] | None:
    """The labels of the scans to read; None for all."""
    if parameters.activation != "model":
        return None
    return scans_for(given.activation) if given else scans_for(Activation.ETD) | COLLISION_ACTIVATIONS


class Planner:
    """Chooses among the `shipped` models, or checks a `given` one against them."""

    def __init__(
        self,
        parameters: DeNovoParameters,
        shipped: Mapping[str, Model],
        given: Model | None = None,
        threads: int = 1,
    ) -> None:
        self._parameters, self._shipped, self._given, self._threads = parameters, shipped, given, threads
        self._asked = None
        if parameters.fragment_mass_tolerance:
            self._asked = Tolerance(parameters.fragment_mass_tolerance, parameters.fragment_mass_unit)

    def plan(self, spectra: Sequence[FragmentSpectrum]) -> Plan:
        """Of at least one spectrum."""
        sequencers: dict[int, Sequencer] = {}
        summary = []
        for rows, sharp, electron in self._groups(spectra):
            group = [spectra[row] for row in rows]
            sequencer, why = (self._as_given if self._given else self._chosen)(group, sharp, electron)
            sequencers |= dict.fromkeys(rows, sequencer)
            count = f"{len(rows)} {'spectrum' if len(rows) == 1 else 'spectra'}"
            within = f"fragments within {sequencer.tolerance}, {self._tolerance_reason(group[0], sharp)}"
            if sequencer.errors.fragment_ppm:
                within += f", after taking off an error of {sequencer.errors.fragment_ppm:+.1f} ppm"
            summary.append(
                ("Model", f"{sequencer.name} for {count}, {why}; {self._parameters.score} score; {within}")
            )
        ordered, partners = [sequencers[row] for row in range(len(spectra))], {}
        if self._parameters.pair_scans and self._parameters.score == "extended":
            partners = paired_scans(spectra, [one.model.electron for one in ordered])
        return Plan(spectra, ordered, partners, summary)

    def _groups(self, spectra: Sequence[FragmentSpectrum]) -> Iterator[tuple[list[int], bool, bool]]:
        """Rows that are alike, whether they are of high resolution, and whether they have c and z ions."""
        stated: dict[tuple[Activation, Analyzer], list[int]] = defaultdict(list)
        for row, spectrum in enumerate(spectra):
            stated[spectrum.activation, spectrum.analyzer].append(row)
        for rows in stated.values():
            for sharp, alike in _parted(rows, self._sharp([spectra[row] for row in rows])):
                for electron, same in _parted(alike, self._electron([spectra[row] for row in alike], sharp)):
                    yield same, sharp, electron

    def _sharp(self, spectra: Sequence[FragmentSpectrum]) -> Bools:
        if self._asked:
            return np.full(len(spectra), not self._asked.is_coarse)
        if self._parameters.fragment_mass_unit == "ppm":
            return np.ones(len(spectra), np.bool_)
        return of_high_resolution(spectra)

    def _electron(self, spectra: Sequence[FragmentSpectrum], sharp: bool) -> Bools:
        if self._parameters.activation in SHIPPED:
            return np.full(len(spectra), Activation(self._parameters.activation) in ELECTRON_ACTIVATIONS)
        named = spectra[0].activation
        radical = "EThcD" if named is Activation.ETHCD else "ETD"
        scouts = [self._scout(self._shipped[name], sharp) for name in (radical, "HCD" if sharp else "CID")]
        return first_kind(spectra, lambda some: self._lead(scouts[0], scouts[1], some), _says_electron(named))

    def _scout(self, model: Model, sharp: bool) -> Sequencer:
        """A quick one, with room for any mass error."""
        value, unit = self._asked or (SURVEY if sharp else TRAP)
        quick = replace(self._parameters, number_of_hits=1, score="extended", beam_width=50)
        return Sequencer(model, replace(quick, fragment_mass_tolerance=value, fragment_mass_unit=unit))

    def _lead(self, one: Sequencer, other: Sequencer, spectra: Sequence[FragmentSpectrum]) -> Floats:
        """How much better the first explains each spectrum."""

        def lead(spectrum: FragmentSpectrum) -> float:
            first, second = one.best_score(spectrum), other.best_score(spectrum)
            tie = _TIE_BREAK * ((first > second) - (first < second))
            return max(first, _HOPELESS) - max(second, _HOPELESS) + tie

        return _VOTE_SCALE * np.array(in_parallel(lead, spectra, self._threads))

    def _chosen(
        self, spectra: Sequence[FragmentSpectrum], sharp: bool, electron: bool
    ) -> tuple[Sequencer, str]:
        """A shipped model, and why."""
        named, ions = spectra[0].activation, "c and z" if electron else "b and y"
        if self._parameters.activation in SHIPPED:
            name, why = self._parameters.activation, "as asked"
        else:
            name = self._electron_model(spectra, sharp) if electron else "HCD" if sharp else "CID"
            if _says_electron(named) is None:
                said = "no activation" if named is Activation.UNKNOWN else f"{named} activation"
                why = f"as their peaks show {ions} ions (the file names {said})"
            elif _says_electron(named) == electron:
                why = f"as the file names {named} and the peaks do not disagree"
                if not electron and name != named:
                    why += f" (it is the collision model for {'high resolution' if sharp else 'ion traps'})"
            else:
                why = f"as their peaks show {ions} ions, though the file names {named}"
                _log.warning(
                    f"{len(spectra)} of the scans are labelled {named}, but their peaks show {ions} ions, "
                    f"so they are read as {name}. Set `activation=` to overrule that."
                )
        model = self._shipped[name]
        errors, tolerance = self._errors(model, spectra, sharp)
        value, unit = self._asked or tolerance
        parameters = replace(self._parameters, fragment_mass_tolerance=value, fragment_mass_unit=unit)
        return Sequencer(model, parameters, errors, name), why

    def _electron_model(self, spectra: Sequence[FragmentSpectrum], sharp: bool) -> str:
        """Only ETD, ETciD and EThcD say how much collision there was."""
        named = spectra[0].activation
        if named in (Activation.ETD, Activation.ETCID, Activation.ETHCD):
            return "EThcD" if named is Activation.ETHCD else "ETD"
        if not sharp:  # in a trap, chance peaks reward whichever model has more ion types
            return "ETD"
        scouts = [self._scout(self._shipped[name], sharp) for name in ("EThcD", "ETD")]
        return "EThcD" if self._lead(scouts[0], scouts[1], _sample(spectra)).mean() > _ETHCD_LEAD else "ETD"

    def _as_given(
        self, spectra: Sequence[FragmentSpectrum], sharp: bool, electron: bool
    ) -> tuple[Sequencer, str]:
        model = self._given
        assert model
        faults = []
        if _says_electron(model.activation) not in (None, electron):
            faults.append(
                f"is for {model.activation}, but they show {'c and z' if electron else 'b and y'} ions"
            )
        if fragment_tolerance(model, self._parameters).is_coarse == sharp:
            seen = "of high resolution" if sharp else "from an ion trap"
            faults.append(f"was trained at {model.tolerance}, but their fragments are {seen}")
        if faults:
            _log.warning(
                f"The given model does not fit {len(spectra)} of the spectra: it {'; and it '.join(faults)}. "
                "Leave -model out to have one chosen."
            )
        learned = f"from {model.training.get('spectra', 'some')} {model.activation} spectra"
        return Sequencer(model, self._parameters, self._errors(model, spectra, sharp)[0]), learned

    def _errors(
        self, model: Model, spectra: Sequence[FragmentSpectrum], sharp: bool
    ) -> tuple[MassErrors, Tolerance]:
        """Only a second stage is told of errors, so that all other scores stay what they are."""
        found = in_parallel(self._scout(model, sharp).sequence, _sample(spectra), self._threads)
        confident = [hits[0] for hits in found if hits and hits[0].confidence.mean() >= _CONFIDENT]
        fragments = [hit.fragment_errors(MEASURED_PEAKS)[1] for hit in confident]
        errors, tolerance = measured_errors(
            [(hit.precursor_error_ppm, hit.isotope_error) for hit in confident], fragments, sharp
        )
        return errors if model.scores[
            self._parameters.score
        ].second_stage is not None else MassErrors(), tolerance

    def _tolerance_reason(self, spectrum: FragmentSpectrum, sharp: bool) -> str:
        if self._asked or self._parameters.fragment_mass_unit == "ppm":
            return "as asked"
        if self._given:
            return "as it was trained"
        kind = "of high resolution" if sharp else "an ion trap"
        if spectrum.analyzer is (Analyzer.HIGH_RESOLUTION if sharp else Analyzer.ION_TRAP):
            return f"as the file's analyzer is {kind}"
        return f"as the peaks show that the analyzer is {kind}"


def _says_electron(activation: Activation) -> bool | None:
    return (
        True if activation in ELECTRON_ACTIVATIONS else False if activation in COLLISION_ACTIVATIONS else None
    )


def _parted(rows: Sequence[int], flags: Bools) -> Iterator[tuple[bool, list[int]]]:
    return ((bool(flag), np.asarray(rows)[flags == flag].tolist()) for flag in np.unique(flags))


def _sample(spectra: Sequence[FragmentSpectrum]) -> list[FragmentSpectrum]:
    return [spectra[row] for row in sample_rows(len(spectra))]
