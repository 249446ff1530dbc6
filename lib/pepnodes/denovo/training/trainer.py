"""Learning a model from identified spectra, and measuring it on peptides that it has not seen."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from pepnodes.arrays import Ints
from pepnodes.denovo.parameters import FORMS, DeNovoParameters, SearchSpace, TrainingParameters
from pepnodes.denovo.score.alphabet import build_alphabet
from pepnodes.denovo.score.model import Model, Score
from pepnodes.denovo.search.candidates import Search
from pepnodes.denovo.sequencer import Sequencer
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.denovo.training import tuning
from pepnodes.denovo.training.extended_form import choose_ions, fit_extended
from pepnodes.denovo.training.observations import Example, Observations, join, observe
from pepnodes.denovo.training.published_form import fit_coefficients, fit_published
from pepnodes.errors import IncompatibleInputError
from pepnodes.evaluation.de_novo import Answer
from pepnodes.kernels import in_parallel
from pepnodes.progress import Progress, silent
from pepnodes.spectra import ELECTRON_ACTIVATIONS, Activation

T = TypeVar("T")

_INNER_FOLDS = 4
_MOST_TUNING_SPECTRA = 400
_FEWEST_PEAKS = 10


def assign_folds(examples: Sequence[Example], folds: int) -> Ints:
    """Each example's fold. All charges and modified forms of a peptide share one, whatever their order."""
    backbones = [example.peptide.backbone for example in examples]
    shuffled = sorted(set(backbones), key=lambda backbone: hashlib.sha256(backbone.encode()).digest())
    fold = {backbone: place % folds for place, backbone in enumerate(shuffled)}
    return np.array([fold[backbone] for backbone in backbones])


class Trainer:
    """Trains on some identified spectra, or on parts of them."""

    def __init__(
        self,
        examples: Sequence[Example],
        activation: Activation,
        parameters: TrainingParameters,
        *,
        threads: int = 1,
        progress: Progress = silent,
    ) -> None:
        self._examples, self._activation, self._parameters = examples, activation, parameters
        self._threads, self._progress = threads, progress
        self._electron = activation in ELECTRON_ACTIVATIONS
        self._tolerance = Tolerance(parameters.fragment_mass_tolerance, parameters.fragment_mass_unit)
        self._alphabet = build_alphabet(parameters)
        self._seen = [observe(example, self._tolerance, self._electron) for example in examples]

    def observations(self, rows: Ints | None = None) -> Observations:
        """Of these examples, or of all."""
        return join(self._seen if rows is None else [self._seen[row] for row in rows])

    def train(self, rows: Ints | None = None) -> Model:
        """A model that has seen these examples only, or all."""
        rows = np.arange(len(self._examples)) if rows is None else rows
        if not self._enough(rows):
            raise IncompatibleInputError(
                "The identified spectra have almost no fragment peaks. Give more or better spectra."
            )
        seen = self.observations(rows)
        coefficients = fit_coefficients(seen)
        ions = choose_ions(seen, coefficients, self._electron)
        extended, published = fit_extended(seen, coefficients, ions, self._electron), fit_published(seen)

        parts = [(self.observations(kept), held) for kept, held in self._splits(rows, _INNER_FOLDS)]
        inner = [(fit_extended(kept, coefficients, ions, self._electron), held) for kept, held in parts]
        weights: dict[str, Any] = tuning.fit_weights(extended, self._on_held_out(tuning.contest, inner))
        inner = [(replace(score, **weights), held) for score, held in inner]
        extended = tuning.calibrated(replace(extended, **weights), self._on_held_out(tuning.outcomes, inner))
        inner = [(fit_published(kept), held) for kept, held in parts]
        published = tuning.calibrated(published, self._on_held_out(tuning.outcomes, inner))
        return Model(self._activation, self._tolerance, {"extended": extended, "published": published})

    def cross_validate(self) -> dict[str, list[Answer]]:
        """For each form of the score, the answers of models that learned nothing from the peptide asked.

        Empty if there are too few peptides to hold any out.
        """
        space = {field.name: getattr(self._parameters, field.name) for field in fields(SearchSpace)}
        splits = list(self._splits(np.arange(len(self._examples)), self._parameters.folds))
        answers: dict[str, dict[int, Answer]] = {form: {} for form in FORMS if splits}
        for done, (kept, held) in enumerate(splits):
            self._progress("Cross-validating", done, len(splits))
            model = self.train(kept)
            for form in FORMS:
                sequencer = Sequencer(model, DeNovoParameters(score=form, **space))
                found = answer_all(sequencer, [self._examples[row] for row in held], self._threads)
                answers[form].update(zip(held.tolist(), found, strict=True))
        self._progress("Cross-validating", len(splits), len(splits))
        return {form: [found[row] for row in sorted(found)] for form, found in answers.items()}

    def _enough(self, rows: Ints) -> bool:
        return sum(len(self._seen[row].features) for row in rows) >= _FEWEST_PEAKS

    def _splits(self, rows: Ints, folds: int) -> Iterator[tuple[Ints, Ints]]:
        """(kept, held out) for each fold that leaves something to learn from."""
        if folds:
            fold = assign_folds([self._examples[row] for row in rows], folds)
            pairs = ((rows[fold != held], rows[fold == held]) for held in np.unique(fold))
            yield from ((kept, held) for kept, held in pairs if self._enough(kept))

    def _on_held_out(
        self, measure: Callable[[Search, Example], T | None], inner: Sequence[tuple[Score, Ints]]
    ) -> list[T]:
        tasks = []
        for score, held in inner:
            search = Search(score, self._tolerance, self._electron, self._alphabet, self._parameters)
            every = 1 + len(held) * _INNER_FOLDS // _MOST_TUNING_SPECTRA
            tasks += [(search, self._examples[row]) for row in held[::every]]
        results = in_parallel(lambda task: measure(*task), tasks, self._threads)
        return [result for result in results if result is not None]


def answer_all(sequencer: Sequencer, examples: Sequence[Example], threads: int = 1) -> list[Answer]:
    """Sequence identified spectra, for `pepnodes.evaluation.de_novo.evaluate`."""
    found = sequencer.sequence_all([example.spectrum for example in examples], threads=threads)
    return [
        Answer(
            peptide,
            [hit.peptide for hit in hits],
            hits[0].confidence if hits else None,
            spectrum.title or spectrum.native_id,
        )
        for (spectrum, peptide), hits in zip(examples, found, strict=True)
    ]
