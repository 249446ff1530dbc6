import json

import numpy as np
import pytest

from pepnodes.errors import IncompatibleInputError, InputCorruptError, PepnodesError
from pepnodes.io.denovo.model import read_model, shipped_models, write_model


@pytest.fixture
def path(tmp_path):
    write_model(tmp_path / "model.json", shipped_models()["ETD"])
    return tmp_path / "model.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_round_trip(path, encoding):
    path.write_text(path.read_text().replace("\n", "\r\n"), encoding=encoding)
    model, original = read_model(path), shipped_models()["ETD"]
    assert (model.activation, model.tolerance, model.training) == ("ETD", (0.5, "Da"), original.training)
    for form, score in original.scores.items():
        np.testing.assert_equal(vars(model.scores[form]), vars(score))


def test_sorted_keys_and_a_version_with_a_point_give_the_same_weights(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2.0}, sort_keys=True))
    ours, original = read_model(path).scores["extended"], shipped_models()["ETD"].scores["extended"]
    assert dict(zip(ours.ions, ours.weights, strict=True)) == dict(
        zip(original.ions, original.weights, strict=True)
    )


def test_version_1_has_no_second_stage_and_can_be_written_again(path):
    document = json.loads(path.read_text()) | {"format_version": 1}
    for score in document["scores"].values():
        score.pop("probability"), score.pop("second_stage", None)
    path.write_text(json.dumps(document))
    write_model(path, old := read_model(path))
    assert old.scores["extended"].second_stage is None
    np.testing.assert_equal(vars(read_model(path).scores["extended"]), vars(old.scores["extended"]))


def test_version_2_gives_no_weight_to_what_it_lacks(path):
    document = json.loads(path.read_text()) | {"format_version": 2}
    extended = document["scores"]["extended"]
    del extended["heights"], extended["listed_share"], extended["second_stage"]["blocked_start"]
    del extended["probability"]["shifted_ladder"]
    path.write_text(json.dumps(document))
    old = read_model(path).scores["extended"]
    assert (old.heights, old.listed_share, old.probability[-1]) == ("HCD", 0.0, 0.0)
    assert old.probability[0] == extended["probability"]["sharpness"]


def test_a_newer_version_is_refused(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 4}))
    with pytest.raises(IncompatibleInputError, match="Upgrade pepnodes"):
        read_model(path)


def test_other_json_and_half_a_model_are_refused(path):
    path.write_text(path.read_text()[:5000])
    with pytest.raises(InputCorruptError, match="damaged"):
        read_model(path)
    path.write_text('{"results": []}')
    with pytest.raises(IncompatibleInputError, match="ETDScoreTrainer"):
        read_model(path)


def places(node):
    """(container, key) of the values that scoring uses, with one of each kind standing for all."""
    for key in list(node) if isinstance(node, dict) else [0]:
        if key != "training" and all(one not in node or key == one for one in ("z.", "gaps")):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])


@pytest.mark.parametrize("damage", [None, "text", float("nan"), 1e300, [], {}])
def test_damage_anywhere_is_refused_in_one_line(path, damage):
    document = json.loads(path.read_text())
    for container, key in list(places(document)):
        sound, container[key] = container[key], damage
        path.write_text(json.dumps(document))
        with pytest.raises(PepnodesError, match=r"\A[^\n]+\Z"):
            read_model(path)
        container[key] = sound
