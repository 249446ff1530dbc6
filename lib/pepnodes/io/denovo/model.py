"""The JSON file of a trained de novo model."""

import functools
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from pepnodes import __version__
from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.denovo.parameters import FORMS, SHIPPED, check_fragment_tolerance
from pepnodes.denovo.rerank.predicted_heights import NETWORKS
from pepnodes.denovo.rerank.terms import NAMES
from pepnodes.denovo.score.model import (
    CALIBRATION,
    CHARGE_CLASSES,
    CONTEXT,
    POSITIONS,
    PROBABILITY,
    Model,
    Score,
    no_match_odds,
)
from pepnodes.denovo.spectra.peaks import SHADOWS, Tolerance
from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.text.lines import read_text
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.numerics.arrays import Floats
from pepnodes.spectra import Activation

FORMAT = "pepnodes de novo model"
VERSION = 3
_SIGNIFICANCE = ("global_rank", "local_rank", "global_ratio", "local_ratio")
_SINCE_VERSION_3 = dict.fromkeys(
    ("blocked_b1", "blocked_start", "weaker_end", "a2", "missing_b", "shifted_ladder"), 0.0
)
_LARGEST = 100.0  # far beyond any trained value; a larger one means damage
_MOST_IONS = 64  # twice as many types as the trainer knows


@functools.cache
def shipped_models() -> Mapping[str, Model]:
    """The models that come with the package, by activation."""
    with resources.as_file(resources.files("pepnodes.denovo") / "models" / "etd.json") as path:
        return {name: read_model(path.with_name(f"{name.lower()}.json")) for name in SHIPPED}


def write_model(path: FilePath, model: Model) -> None:
    """Write a model. Numbers are rounded to five decimals, so that they do not depend on the processor."""
    document = {
        "format": FORMAT,
        "format_version": VERSION,
        "activation": model.activation.value,
        "fragment_mass_tolerance": model.tolerance.value,
        "fragment_mass_unit": model.tolerance.unit,
        "training": model.training,
        "scores": {form: _score_document(score) for form, score in model.scores.items()},
    }
    text = json.dumps(document, indent=1, allow_nan=False)
    one_line_lists = re.sub(r"\[\n[-+\d.e,\s]+\]", lambda found: json.dumps(json.loads(found[0])), text)
    Path(path).write_text(one_line_lists + "\n", encoding="utf-8")


def _groups(extended: bool) -> tuple[str, ...]:
    return CHARGE_CLASSES if extended else POSITIONS


def _rounded(values: Any) -> Any:
    return (np.round(values, 5) + 0.0).tolist()


def _named(names: Sequence[str], values: Floats) -> dict[str, Any]:
    return dict(zip(names, _rounded(values), strict=True))


def _score_document(score: Score) -> dict[str, Any]:
    ions = {}
    for row, ion in enumerate(score.ions):
        curves = {
            name: {"significance": _rounded(score.knots[row, n]), "log_ratio": _rounded(score.curves[row, n])}
            for n, name in enumerate(_groups(score.extended))
        }
        ions[ion.name] = {"weight": _rounded(score.weights[row]), "curves": curves}
        if score.extended:
            ions[ion.name] |= {"error_sd": _rounded(score.error_sd[row]), "odds": _rounded(score.odds[row])}
            ions[ion.name]["shadows"] = _named(CHARGE_CLASSES, score.shadows[row])
    return {
        "significance": _named(_SIGNIFICANCE, score.coefficients),
        "prior_weight": _rounded(score.prior_weight),
        "residue_bonus": _rounded(score.residue_bonus),
        "calibration": _named(CALIBRATION, score.calibration),
        "probability": _named(list(PROBABILITY), score.probability),
        **({"odds_terms": list(CONTEXT)} if score.extended else {}),
        "ions": ions,
        "listed_share": _rounded(score.listed_share),
        "heights": score.heights,
        **({} if score.second_stage is None else {"second_stage": _named(NAMES, score.second_stage)}),
    }


def read_model(path: FilePath) -> Model:
    """Read a model, and check every number that the kernels will use."""
    require(path, Kind.JSON)
    try:
        document = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise IncompatibleInputError(f"'{path}' is not a de novo model. Give the output of ETDScoreTrainer.")
    version = document.get("format_version")
    if isinstance(version, float) and version < 1000 and version.is_integer():  # as some editors write 1
        version = int(version)
    if type(version) is not int or version < 1:
        raise _damaged(path, "format_version must be a whole number from 1")
    if version > VERSION:
        raise IncompatibleInputError(
            f"'{path}' is a model of format version {version}, from a newer pepnodes; {__version__} reads "
            f"versions up to {VERSION}. Upgrade pepnodes, or train the model again."
        )
    try:
        return _model(document, version)
    except KeyError as error:
        raise _damaged(path, f"{error} is missing or unknown") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise _damaged(path, str(error)) from None


def _damaged(path: FilePath, fault: str) -> InputCorruptError:
    brief = " ".join(fault.split())[:120]
    return InputCorruptError(f"The model '{path}' is damaged ({brief}). Copy it again, or train it again.")


def _model(document: dict[str, Any], version: int) -> Model:
    value = float(_numbers(document["fragment_mass_tolerance"], 0, "the tolerance", 0.0, 1000.0))
    tolerance = Tolerance(value, document["fragment_mass_unit"])
    check_fragment_tolerance(*tolerance)
    scores = {form: _score(document["scores"][form], form == "extended", version) for form in FORMS}
    return Model(Activation(document["activation"]), tolerance, scores, dict(document.get("training", {})))


def _numbers(
    values: Any, dimensions: int, what: str, lowest: float = -_LARGEST, highest: float = _LARGEST
) -> Floats:
    array = np.array(values)
    if array.dtype.kind not in "if" or array.ndim != dimensions or not array.size:
        raise ValueError(f"{what} must be numbers")
    if not ((array >= lowest) & (array <= highest)).all():
        raise ValueError(f"{what} must lie between {lowest:g} and {highest:g}")
    return array.astype(np.float64)


def _score(document: dict[str, Any], extended: bool, version: int) -> Score:
    ions, entries = tuple(ION_TYPES[name] for name in document["ions"]), list(document["ions"].values())
    if not 0 < len(ions) <= _MOST_IONS:
        raise ValueError(f"a score needs 1 to {_MOST_IONS} ion types")
    knots, curves = (
        _numbers([[entry["curves"][group][key] for group in _groups(extended)] for entry in entries], 3, key)
        for key in ("significance", "log_ratio")
    )
    if knots.shape != curves.shape or (np.diff(knots) < 0.0).any():
        raise ValueError("a curve needs one log_ratio for each rising significance")
    if extended:
        odds = _numbers([entry["odds"] for entry in entries], 2, "odds")
        error_sd = _numbers([entry["error_sd"] for entry in entries], 1, "error_sd", 0.001, 10.0)
        by_charge = [[entry["shadows"][group] for group in CHARGE_CLASSES] for entry in entries]
        shadows = _numbers(by_charge, 3, "shadows")
        if shadows.shape[2] != len(SHADOWS):
            raise ValueError(f"shadows must be {len(SHADOWS)} numbers")
        if document["odds_terms"] != list(CONTEXT) or odds.shape[1] != len(CONTEXT):
            raise ValueError("odds must have one number for each of the known odds_terms")
    else:
        odds, error_sd = no_match_odds(curves), np.zeros(len(ions))
        shadows = np.zeros((len(ions), len(CHARGE_CLASSES), len(SHADOWS)))
    score = Score(
        extended=extended,
        coefficients=_numbers([document["significance"][name] for name in _SIGNIFICANCE], 1, "significance"),
        ions=ions,
        knots=knots,
        curves=curves,
        odds=odds,
        shadows=shadows,
        error_sd=error_sd,
        weights=_numbers([entry["weight"] for entry in entries], 1, "weight", 0.001),
        prior_weight=float(_numbers(document["prior_weight"], 0, "prior_weight")),
        residue_bonus=float(_numbers(document["residue_bonus"], 0, "residue_bonus")),
        calibration=_numbers([document["calibration"][name] for name in CALIBRATION], 1, "calibration"),
    )
    if version >= 2:
        older = _SINCE_VERSION_3 if version == 2 else {}
        probability = _numbers(
            [(older | document["probability"])[name] for name in PROBABILITY], 1, "probability"
        )
        _numbers(probability[0], 0, "sharpness", 0.001)
        score = replace(score, probability=probability)
        if extended and "second_stage" in document:  # a model of version 1 that was written again has none
            weights = older | document["second_stage"]
            score = replace(
                score, second_stage=_numbers([weights[name] for name in NAMES], 1, "second_stage")
            )
    if version >= 3:
        if document["heights"] not in NETWORKS:
            raise ValueError(f"heights must be {' or '.join(NETWORKS)}")
        share = float(_numbers(document["listed_share"], 0, "listed_share", 0.0, 0.999))
        score = replace(score, heights=document["heights"], listed_share=share)
    return score
