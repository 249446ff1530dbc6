"""Which model, tolerance and mass correction each spectrum of a file gets, and why.

Spectra of which the file says the same are judged together, on a sample. What the user has set is never
overruled.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepnodes.denovo.database import ProteinIndex
from pepnodes.denovo.hits import Hit
from pepnodes.denovo.identified import Identified, fit_precursor
from pepnodes.denovo.parameters import SHIPPED, DeNovoParameters
from pepnodes.denovo.rerank.confidence import run_shift
from pepnodes.denovo.run.classification import Vote, even_sample, first_kind, of_high_resolution, spread_order
from pepnodes.denovo.run.pairs import paired_scans
from pepnodes.denovo.score.model import Model, scans_for
from pepnodes.denovo.search.prepared import CHARGES
from pepnodes.denovo.sequencer import Sequencer, fragment_tolerance
from pepnodes.denovo.spectra.mass_errors import (
    FIRST_PASS,
    ION_TRAP,
    MEASURED_PEAKS,
    MassErrors,
    measured_errors,
)
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Bools, spans
from pepnodes.progress import Progress, silent
from pepnodes.spectra import (
    COLLISION_ACTIVATIONS,
    ELECTRON_ACTIVATIONS,
    Activation,
    Analyzer,
    FragmentSpectrum,
)

_SPECTRA_AT_ONCE = 256  # whose hits are held in memory
_RUN_SAMPLE = 1024  # spectra, on which the share of those with an answer is estimated
_FIRST_PASS_BEAM = 50  # the narrowest beam that the parameters allow
_VOTE_SCALE = 0.5  # log likelihood ratio for each unit of score between two models
_ETHCD_LEAD = 1.0  # mean vote, about one more strong ion a spectrum; plain ETD has some y ions too
_TIE_BREAK = 0.01  # vote for the better model where both scores are negative, and so otherwise ignored
_CONFIDENT = 0.7  # mean residue confidence of the hits on which mass errors are measured
_IS_ELECTRON = dict.fromkeys(ELECTRON_ACTIVATIONS, True) | dict.fromkeys(COLLISION_ACTIVATIONS, False)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SequencingPlan:
    """The sequencer of each spectrum, the partner of each paired one, and the reasons for the summary."""

    spectra: Sequence[FragmentSpectrum]
    sequencers: Sequence[Sequencer]
    partners: Mapping[int, int]
    reasons: Sequence[str]

    @property
    def widest_tolerance(self) -> Tolerance:
        """The tolerance to write in formats that hold only one."""
        return max({one.tolerance for one in self.sequencers}, key=lambda tolerance: tolerance.usual_da)

    def sequence_all(self, *, threads: int = 1, progress: Progress = silent) -> Iterator[list[Hit]]:
        """The hits of each spectrum, in order. Those of about a thousand are held at a time.

        A sample from all over the run comes first. It shows how many spectra have an answer at all, to which
        the probabilities are then adapted.
        """
        count = len(self.spectra)
        found: dict[int, list[Hit]] = {}

        def sequence(rows: Iterable[int], done: int) -> None:
            new = {min(row, self.partners.get(row, row)) for row in rows if row not in found}
            for some in in_parallel(self._sequence, sorted(new), threads):
                found.update(some)
            progress("Sequencing", done + len(found), count)

        sample = np.argsort(spread_order(count))[:_RUN_SAMPLE].tolist()
        for first, end in spans(len(sample), _SPECTRA_AT_ONCE):
            sequence(sample[first:end], 0)
        shifts = self._shifts(found)
        for first, end in spans(count, _SPECTRA_AT_ONCE):
            sequence(range(first, end), first)
            for row in range(first, end):
                shift, hits = shifts.get(self._leader(row)), found.pop(row)
                yield [hit.shifted(shift) for hit in hits] if shift else hits

    def _shifts(self, found: Mapping[int, list[Hit]]) -> dict[Sequencer, float]:
        odds: dict[Sequencer, list[float]] = defaultdict(list)
        for row in sorted(found):
            odds[self._leader(row)] += [hit.listed_odds for hit in found[row][:1]]
        shares = {sequencer: sequencer.ranker.score.listed_share for sequencer in odds}
        return {one: run_shift(np.array(odds[one]), share) for one, share in shares.items() if share}

    def _leader(self, row: int) -> Sequencer:
        """Of a pair, the collision model leads, since it is calibrated on more spectra."""
        both = self.sequencers[row], self.sequencers[self.partners.get(row, row)]
        return min(both, key=lambda one: one.model.electron)

    def _sequence(self, row: int) -> dict[int, list[Hit]]:
        spectra, sequencers = self.spectra, self.sequencers
        if row not in self.partners:
            return {row: sequencers[row].sequence(spectra[row])}
        lead, other = sorted((row, self.partners[row]), key=lambda one: sequencers[one].model.electron)
        both = sequencers[lead].sequence_pair(spectra[lead], sequencers[other], spectra[other])
        return {lead: both[0], other: both[1]}

    def rescore_all(
        self, tasks: Sequence[tuple[int | None, Identified]], threads: int, progress: Progress
    ) -> Iterator[list[Hit | None]]:
        """The new hits of each identification, given with its spectrum's row; none if it has no spectrum."""
        for first in range(0, len(tasks), _SPECTRA_AT_ONCE):
            batch = [self._rescoring(*task) for task in tasks[first : first + _SPECTRA_AT_ONCE]]
            yield from in_parallel(lambda work: work(), batch, threads)
            progress("Rescoring", first + len(batch), len(tasks))

    def _rescoring(self, row: int | None, identified: Identified) -> Callable[[], list[Hit | None]]:
        """Parse the sequences on this thread, and return the rest of the work. Missing charges are found."""
        if row is None:
            return list
        spectrum, peptides = self.spectra[row], []
        for hit in identified.hits:
            peptide, charge = hit.peptide(), hit.charge
            if peptide and not charge and (fit := fit_precursor(peptide, spectrum.precursor_mz, CHARGES, ())):
                charge = fit[1]
            peptides.append((peptide, 0 if spectrum.charges and max(spectrum.charges) < 0 else charge))
        return lambda: self.sequencers[row].rescore(spectrum, peptides)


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
        database: ProteinIndex | None = None,
    ) -> None:
        self._database = database
        self._parameters, self._shipped, self._given, self._threads = parameters, shipped, given, threads
        self._asked = None
        if parameters.fragment_mass_tolerance:
            self._asked = Tolerance(parameters.fragment_mass_tolerance, parameters.fragment_mass_unit)

    def plan(self, spectra: Sequence[FragmentSpectrum]) -> SequencingPlan:
        """Decide for one or more spectra."""
        sequencers: dict[int, Sequencer] = {}
        reasons = []
        for rows, high_res, electron in self._groups(spectra):
            group = [spectra[row] for row in rows]
            sequencer, why = (self._as_given if self._given else self._chosen)(group, high_res, electron)
            sequencers |= dict.fromkeys(rows, sequencer)
            count = f"{len(rows)} {'spectrum' if len(rows) == 1 else 'spectra'}"
            within = f"fragments within {sequencer.tolerance}, {self._tolerance_reason(group[0], high_res)}"
            if sequencer.errors.fragment_ppm:
                within += f", after taking off an error of {sequencer.errors.fragment_ppm:+.1f} ppm"
            reasons.append(f"{sequencer.name} for {count}, {why}; {self._parameters.score} score; {within}")
        ordered, partners = [sequencers[row] for row in range(len(spectra))], {}
        if self._parameters.pair_scans and self._parameters.score == "extended":
            partners = paired_scans(spectra, [one.model.electron for one in ordered])
        return SequencingPlan(spectra, ordered, partners, reasons)

    def _groups(self, spectra: Sequence[FragmentSpectrum]) -> Iterator[tuple[list[int], bool, bool]]:
        """Rows that are alike, whether they are of high resolution, and whether they have c and z ions."""
        stated: dict[tuple[Activation, Analyzer], list[int]] = defaultdict(list)
        for row, spectrum in enumerate(spectra):
            stated[spectrum.activation, spectrum.analyzer].append(row)
        for rows in stated.values():
            for high_res, alike in _split_by(rows, self._high_resolution([spectra[row] for row in rows])):
                is_electron = self._electron([spectra[row] for row in alike], high_res)
                for electron, same in _split_by(alike, is_electron):
                    yield same, high_res, electron

    def _high_resolution(self, spectra: Sequence[FragmentSpectrum]) -> Bools:
        if self._asked:
            return np.full(len(spectra), not self._asked.is_coarse)
        if self._parameters.fragment_mass_unit == "ppm":
            return np.ones(len(spectra), np.bool_)
        return of_high_resolution(spectra)

    def _electron(self, spectra: Sequence[FragmentSpectrum], high_res: bool) -> Bools:
        if self._parameters.activation in SHIPPED:
            return np.full(len(spectra), Activation(self._parameters.activation) in ELECTRON_ACTIVATIONS)
        named = spectra[0].activation
        radical = "EThcD" if named is Activation.ETHCD else "ETD"
        vote = self._model_vote(radical, "HCD" if high_res else "CID", high_res)
        return first_kind(spectra, vote, _IS_ELECTRON.get(named))

    def _first_pass(self, model: Model, high_res: bool, parameters: DeNovoParameters) -> Sequencer:
        """A quick sequencer, with room for any mass error."""
        quick = replace(parameters, number_of_hits=1, score="extended", beam_width=_FIRST_PASS_BEAM)
        return Sequencer(model, _with_tolerance(quick, self._asked or (FIRST_PASS if high_res else ION_TRAP)))

    def _model_vote(self, one: str, other: str, high_res: bool) -> Vote:
        """Votes by how much better one shipped model explains a spectrum than another."""
        plain = self._parameters.as_searched(rare_cases=False)
        sequencers = [self._first_pass(self._shipped[name], high_res, plain) for name in (one, other)]

        def lead(spectrum: FragmentSpectrum) -> float:
            (first, explained), (second, by_second) = (sequencer.fit(spectrum) for sequencer in sequencers)
            if (first - second) * (explained - by_second) < 0.0:
                return 0.0  # a sparse spectrum scores better with whichever model expects fewer ions
            return max(first, 0.0) - max(second, 0.0) + _TIE_BREAK * ((first > second) - (first < second))

        return lambda spectra: _VOTE_SCALE * np.array(in_parallel(lead, spectra, self._threads))

    def _chosen(
        self, spectra: Sequence[FragmentSpectrum], high_res: bool, electron: bool
    ) -> tuple[Sequencer, str]:
        """The sequencer with the shipped model that fits, and the reason for that model."""
        named, ions = spectra[0].activation, "c and z" if electron else "b and y"
        if self._parameters.activation in SHIPPED:
            name, why = self._parameters.activation, "as asked"
        else:
            name = self._electron_model(spectra, high_res) if electron else "HCD" if high_res else "CID"
            if named not in _IS_ELECTRON:
                said = "no activation" if named is Activation.UNKNOWN else f"{named} activation"
                why = f"as their peaks show {ions} ions (the file names {said})"
            elif _IS_ELECTRON[named] == electron:
                why = f"as the file names {named} and the peaks do not disagree"
                if not electron and name != named:
                    analyzers = "high resolution" if high_res else "ion traps"
                    why += f" (it is the collision model for {analyzers})"
            else:
                why = f"as their peaks show {ions} ions, though the file names {named}"
                _log.warning(
                    f"{len(spectra)} of the scans are labelled {named}, but their peaks show {ions} ions, "
                    f"so they are read as {name}. Set `activation=` to overrule that."
                )
        model = self._shipped[name]
        if name == "CID" and named is Activation.HCD:  # only the analyzer is an ion trap
            model = replace(
                model, scores={form: replace(one, heights="HCD") for form, one in model.scores.items()}
            )
        errors, tolerance = self._errors(model, spectra, high_res)
        parameters = _with_tolerance(self._parameters, self._asked or tolerance)
        return Sequencer(model, parameters, errors, name, self._database), why

    def _electron_model(self, spectra: Sequence[FragmentSpectrum], high_res: bool) -> str:
        """ETD or EThcD. Only the labels ETD, ETciD and EThcD say how much collision there was."""
        named = spectra[0].activation
        if named in (Activation.ETD, Activation.ETCID, Activation.ETHCD):
            return "EThcD" if named is Activation.ETHCD else "ETD"
        if not high_res:  # in a trap, chance peaks reward whichever model has more ion types
            return "ETD"
        votes = self._model_vote("EThcD", "ETD", high_res)(even_sample(spectra))
        return "EThcD" if votes.mean() > _ETHCD_LEAD else "ETD"

    def _as_given(
        self, spectra: Sequence[FragmentSpectrum], high_res: bool, electron: bool
    ) -> tuple[Sequencer, str]:
        model = self._given
        assert model
        faults = []
        if _IS_ELECTRON.get(model.activation, electron) != electron:
            ions = "c and z" if electron else "b and y"
            faults.append(f"is for {model.activation}, but they show {ions} ions")
        if fragment_tolerance(model, self._parameters).is_coarse == high_res:
            seen = "of high resolution" if high_res else "from an ion trap"
            faults.append(f"was trained at {model.tolerance}, but their fragments are {seen}")
        if faults:
            _log.warning(
                f"The given model does not fit {len(spectra)} of the spectra: it {'; and it '.join(faults)}. "
                "Give no model to have one chosen."
            )
        learned = f"from {model.training.get('spectra', 'some')} {model.activation} spectra"
        errors, _ = self._errors(model, spectra, high_res)
        return Sequencer(model, self._parameters, errors, database=self._database), learned

    def _errors(
        self, model: Model, spectra: Sequence[FragmentSpectrum], high_res: bool
    ) -> tuple[MassErrors, Tolerance]:
        """Measure mass errors on a sample. Only a score with a second stage is told of them."""
        first_pass = self._first_pass(model, high_res, self._parameters)
        found = in_parallel(first_pass.sequence, even_sample(spectra), self._threads)
        confident = [hits[0] for hits in found if hits and hits[0].confidence.mean() >= _CONFIDENT]
        precursors = [(hit.precursor_error_ppm, hit.isotope_error) for hit in confident]
        fragments = [hit.fragment_errors(MEASURED_PEAKS)[1] for hit in confident]
        errors, tolerance = measured_errors(precursors, fragments, high_res)
        has_second_stage = model.scores[self._parameters.score].second_stage is not None
        return errors if has_second_stage else MassErrors(), tolerance

    def _tolerance_reason(self, spectrum: FragmentSpectrum, high_res: bool) -> str:
        if self._asked or self._parameters.fragment_mass_unit == "ppm":
            return "as asked"
        if self._given:
            return "as it was trained"
        kind = "of high resolution" if high_res else "an ion trap"
        if spectrum.analyzer is (Analyzer.HIGH_RESOLUTION if high_res else Analyzer.ION_TRAP):
            return f"as the file's analyzer is {kind}"
        return f"as the peaks show that the analyzer is {kind}"


def _with_tolerance(parameters: DeNovoParameters, tolerance: Tolerance) -> DeNovoParameters:
    return replace(parameters, fragment_mass_tolerance=tolerance.value, fragment_mass_unit=tolerance.unit)


def _split_by(rows: Sequence[int], flags: Bools) -> Iterator[tuple[bool, list[int]]]:
    return ((bool(flag), np.asarray(rows)[flags == flag].tolist()) for flag in np.unique(flags))
