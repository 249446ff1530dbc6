"""Learning a model from identified spectra, and measuring it on peptides that it has not seen."""

import functools
import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pepnodes.chemistry.residues import Peptide
from pepnodes.denovo.hits import Hit
from pepnodes.denovo.parameters import FORMS, DeNovoParameters, SearchSpace, TrainingParameters
from pepnodes.denovo.rerank.shortlist import Ranker
from pepnodes.denovo.rerank.terms import PRIOR_SD, prior_weights
from pepnodes.denovo.score.alphabet import build_alphabet
from pepnodes.denovo.score.model import Model, Score
from pepnodes.denovo.sequencer import Sequencer
from pepnodes.denovo.spectra.mass_errors import HIGH_RES, ION_TRAP
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.denovo.training import tuning
from pepnodes.denovo.training.calibration import (
    LabelledShortlist,
    calibrated,
    labelled_shortlist,
    spoiled_shortlist,
)
from pepnodes.denovo.training.extended_form import choose_ions, fit_extended
from pepnodes.denovo.training.observations import LabelledSpectrum, Observations, join, observe
from pepnodes.denovo.training.published_form import fit_coefficients, fit_published
from pepnodes.errors import IncompatibleInputError
from pepnodes.evaluation.de_novo import Answer
from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.progress import Progress, silent
from pepnodes.spectra import ELECTRON_ACTIVATIONS, Activation, FragmentSpectrum

_INNER_FOLDS = 4  # on which weights and probabilities are fitted
_MOST_TUNING = 400  # spectra, for the few weights of the first stage
_SEARCH_ROUNDS = 2  # with more spectra than that, the second stage is fitted twice, on the errors it leads to
_SPOILED_EVERY = 3  # spectra; enough to teach what a hopeless one looks like
_FEWEST_PEAKS = 10  # in all spectra together, to learn anything


def assign_folds(examples: Sequence[LabelledSpectrum], folds: int) -> Ints:
    """Each example's fold. All charges and modified forms of a peptide share one, whatever their order."""
    backbones = [example.peptide.backbone for example in examples]
    shuffled = sorted(set(backbones), key=lambda backbone: hashlib.sha256(backbone.encode()).digest())
    fold = {backbone: place % folds for place, backbone in enumerate(shuffled)}
    return np.array([fold[backbone] for backbone in backbones])


class Trainer:
    """Trains on some identified spectra, or on parts of them, shrinking towards the model `start`."""

    def __init__(
        self,
        examples: Sequence[LabelledSpectrum],
        activation: Activation,
        parameters: TrainingParameters,
        *,
        start: Model | None = None,
        threads: int = 1,
        progress: Progress = silent,
    ) -> None:
        self._examples, self._activation, self._parameters = examples, activation, parameters
        self._threads, self._progress, self._start = threads, progress, start
        self._electron = activation in ELECTRON_ACTIVATIONS
        self._tolerance = Tolerance(parameters.fragment_mass_tolerance, parameters.fragment_mass_unit)
        if not self._tolerance.value:  # `select_examples` would have judged it from the spectra
            self._tolerance = HIGH_RES if self._tolerance.unit == "ppm" else ION_TRAP
        self._seen = [observe(example, self._tolerance, self._electron) for example in examples]

    def _observations(self, rows: Ints) -> Observations:
        return join([self._seen[row] for row in rows])

    def known_to_start(self) -> Bools:
        """Which examples are of a peptide that the model to start from has learned from."""
        known = set(self._start.training.get("peptide_list", "").split()) if self._start else set()
        return np.array([example.peptide.backbone in known for example in self._examples])

    def validates_afresh(self) -> bool:
        """Whether the model to start from knows too many of the peptides to take part in cross-validation."""
        return bool(self.known_to_start().mean() > 0.5)

    def train(self, rows: Ints | None = None, *, afresh: bool = False) -> Model:
        """A model that has seen these examples only, or all; if `afresh`, without the model to start from."""
        start = None if afresh or not self._start else self._start.scores["extended"]
        rows = np.arange(len(self._examples)) if rows is None else rows
        if not self._enough(rows):
            raise IncompatibleInputError(
                "The identified spectra have almost no fragment peaks. Give more or better spectra."
            )
        seen = self._observations(rows)
        parts = [(self._observations(kept), held) for kept, held in self._splits(rows, _INNER_FOLDS)]
        scores = {"extended": self._extended(seen, parts, start), "published": self._published(seen, parts)}
        return Model(self._activation, self._tolerance, scores)

    def _extended(
        self, seen: Observations, parts: Sequence[tuple[Observations, Ints]], start: Score | None
    ) -> Score:
        """Each step searches the held-out spectra with what the step before has learned."""
        electron, (mean, sd) = self._electron, prior_weights(self._electron)
        if start and start.second_stage is not None:
            mean, sd = start.second_stage, tuning.START_NARROWING * PRIOR_SD
        coefficients = start.coefficients if start else fit_coefficients(seen)
        ions = choose_ions(seen, coefficients, electron, start)
        heights = "CID" if self._tolerance.is_coarse and self._activation is Activation.CID else "HCD"

        def first_stage(some: Observations) -> Score:
            return replace(
                fit_extended(some, coefficients, ions, electron, start)[0], second_stage=mean, heights=heights
            )

        def second_stage(folds: Sequence[Sequence[LabelledShortlist]]) -> Floats:
            return tuning.fit_second_stage([one.second_stage for fold in folds for one in fold], mean, sd)

        score, inner = first_stage(seen), [(first_stage(kept), held) for kept, held in parts]
        folds = self._held_out(labelled_shortlist, inner, _MOST_TUNING)
        weights: dict[str, Any] = tuning.fit_weights(
            score, [one.first_stage for fold in folds for one in fold]
        )
        for _ in range(_SEARCH_ROUNDS if sum(len(held) for _, held in inner) > _MOST_TUNING else 1):
            for number, (fitted, held) in enumerate(inner):
                others = second_stage(folds[:number] + folds[number + 1 :])
                inner[number] = replace(fitted, second_stage=others, **weights), held
            folds = self._held_out(labelled_shortlist, inner)
        score = replace(score, second_stage=second_stage(folds), **weights)
        return self._calibrated(
            score, folds + self._held_out(spoiled_shortlist, inner, thinning=_SPOILED_EVERY), start
        )

    def _published(self, seen: Observations, parts: Sequence[tuple[Observations, Ints]]) -> Score:
        """Train the published form as the paper does, so from these spectra alone."""
        inner = [(fit_published(kept), held) for kept, held in parts]
        folds = self._held_out(labelled_shortlist, inner, _MOST_TUNING)
        folds += self._held_out(spoiled_shortlist, inner, _MOST_TUNING, _SPOILED_EVERY)
        return self._calibrated(fit_published(seen), folds, None)

    def _calibrated(
        self, score: Score, folds: Sequence[Sequence[LabelledShortlist]], start: Score | None
    ) -> Score:
        token_masses = build_alphabet(self._parameters.as_searched(rare_cases=score.extended)).masses
        return calibrated(score, [one for fold in folds for one in fold], token_masses, start)

    def cross_validate(self) -> dict[str, list[Answer]]:
        """For each form of the score, the answers of models that learned nothing from the peptide asked.

        So peptides that the model to start from knows are not asked or, if they are the most, it is not used.
        Empty if too few peptides can be held out.
        """
        splits = list(self._splits(np.arange(len(self._examples)), self._parameters.folds))
        answers: dict[str, dict[int, Answer]] = {form: {} for form in FORMS if splits}
        known, afresh = self.known_to_start(), self.validates_afresh()
        for done, (kept, all_held) in enumerate(splits):
            self._progress("Cross-validating", done, len(splits))
            model, held = self.train(kept, afresh=afresh), all_held if afresh else all_held[~known[all_held]]
            for form in FORMS:
                found = answer_all(
                    model, self._scorer(form), [self._examples[row] for row in held], self._threads
                )
                answers[form].update(zip(held.tolist(), found, strict=True))
        self._progress("Cross-validating", len(splits), len(splits))
        return {form: [found[row] for row in sorted(found)] for form, found in answers.items() if found}

    def against_start(self, answers: Sequence[Answer]) -> list[Answer]:
        """What the model to start from says of the spectra that have cross-validated `answers`.

        Nothing if the folds did not start from it, since they then say little of the model that is written.
        """
        if not self._start or not answers or self.validates_afresh():
            return []
        asked = {answer.truth.backbone for answer in answers}
        examples = [one for one in self._examples if one.peptide.backbone in asked]
        start = replace(self._start, tolerance=self._tolerance)
        return answer_all(start, self._scorer("extended"), examples, self._threads)

    def _scorer(self, form: str) -> DeNovoParameters:
        space = {field.name: getattr(self._parameters, field.name) for field in fields(SearchSpace)}
        return DeNovoParameters(score=form, **space)

    def _enough(self, rows: Ints) -> bool:
        return sum(len(self._seen[row].features) for row in rows) >= _FEWEST_PEAKS

    def _splits(self, rows: Ints, folds: int) -> Iterator[tuple[Ints, Ints]]:
        """(kept, held out) for each fold that leaves something to learn from."""
        if folds:
            fold = assign_folds([self._examples[row] for row in rows], folds)
            pairs = ((rows[fold != held], rows[fold == held]) for held in np.unique(fold))
            yield from ((kept, held) for kept, held in pairs if self._enough(kept))

    def _held_out(
        self,
        measure: Callable[..., LabelledShortlist | None],
        inner: Sequence[tuple[Score, Ints]],
        most: int = sys.maxsize,
        thinning: int = 1,
    ) -> list[list[LabelledShortlist]]:
        """For each inner fold, the shortlists of an even sample of about `most` spectra in all, thinned.

        `measure` gets a ranker, the spectrum, and another spectrum of its fold.
        """
        folds = []
        for score, held in inner:
            every = (1 + len(held) * _INNER_FOLDS // most) * thinning
            sample = [self._examples[row] for row in held[::every]]
            ranker = functools.partial(Ranker, score, self._tolerance, self._electron, self._parameters)
            rankers = {errors: ranker(errors) for errors in {one.errors for one in sample}}
            tasks = [(rankers[one.errors], one, sample[row - 1]) for row, one in enumerate(sample)]
            folds.append(list(filter(None, in_parallel(lambda task: measure(*task), tasks, self._threads))))
        return folds


def answer_all(
    model: Model, parameters: DeNovoParameters, examples: Sequence[LabelledSpectrum], threads: int = 1
) -> list[Answer]:
    """Sequence identified spectra, for `pepnodes.evaluation.de_novo.evaluate`."""
    runs = {one.errors for one in examples}
    sequencers = {errors: Sequencer(model, parameters, errors._replace(fragment_ppm=0.0)) for errors in runs}
    found = in_parallel(lambda one: sequencers[one.errors].sequence(one.spectrum), examples, threads)
    return [answer_of(one.spectrum, one.peptide, hits) for one, hits in zip(examples, found, strict=True)]


def answer_of(spectrum: FragmentSpectrum, truth: Peptide, hits: Sequence[Hit]) -> Answer:
    """A spectrum's hits beside its true peptide."""
    confidence, probability = (hits[0].confidence, hits[0].probability) if hits else (None, None)
    name = spectrum.title or spectrum.native_id
    return Answer(truth, [hit.peptide for hit in hits], confidence, name, probability)
