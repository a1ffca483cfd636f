"""A saved model answers as the fit did, a damaged one is refused, and an old one still opens."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fitting import fit, three_groups
from numpy.testing import assert_allclose, assert_array_equal

from ldml import ListDecodableMixture
from ldml.list_decoding import CoreSeeker

SAMPLE = three_groups()
FRAME = pd.DataFrame(SAMPLE.X, columns=["mass", "höhe", "=1+1"])
LEVEL = np.random.default_rng(0).uniform(-1, 1, (400, 2))
load = ListDecodableMixture.load


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.fixture(scope="module")
def model():
    return fit(FRAME)


def not_json(name):
    raise AssertionError(f"{name} is not JSON.")


FITS = {
    "named columns": (FRAME, {}),
    "group_std": (LEVEL * [10, 1], {"group_std": 1.0}),
    "unrefined": (SAMPLE.X, {"refine": False}),
    "level cloud": (LEVEL, {}),
    "empty list": (SAMPLE.X, {"w_low": 1.0}),
    "equal rows": (np.ones((200, 2)), {}),
    "point mass": (np.vstack([SAMPLE.X, np.full((60, 3), 50.0)]), {}),
    "odd columns": (np.c_[SAMPLE.X.round(), np.ones(300), SAMPLE.X[:, 0].round()], {}),
    "numpy settings": (SAMPLE.X, {"w_low": np.float32(0.125), "random_state": np.int64(1)}),
}


@pytest.mark.parametrize("kind", FITS)
def test_a_loaded_model_answers_as_the_fit_did(kind, path):
    X, settings = FITS[kind]
    model = fit(X, **settings)
    model.save(path)
    stored, loaded = json.loads(path.read_bytes(), parse_constant=not_json), load(str(path))
    assert stored["version"] == 3
    assert loaded.get_params() == model.get_params()
    assert loaded.summary().equals(model.summary())
    assert_allclose(loaded.covariances_, model.covariances_, atol=1e-12)
    assert_array_equal(loaded.predict(X), model.labels_)
    assert_allclose(loaded.score_samples(X + 0.5), model.score_samples(X + 0.5))
    loaded.save(path)
    assert json.loads(path.read_bytes()) == stored


def test_learners_and_generators_are_left_out(path):
    model = fit(SAMPLE.X, random_state=np.random.default_rng(0), list_decoder=CoreSeeker())
    model.save(path)
    loaded = load(path)
    assert loaded.random_state is None and loaded.list_decoder is None
    assert_array_equal(loaded.predict(SAMPLE.X), model.labels_)


def test_a_later_version_asks_for_an_upgrade(model, path):
    model.save(path)
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"version": 4}))
    with pytest.raises(ValueError, match=r"version 4.*Upgrade"):
        load(path)


@pytest.mark.parametrize(
    "text",
    [b"", b"a,b\n1,2\n", b"[]", b'{"version": 1}', b"\x80\x04\x95", b"[" * 10**5],
    ids=["empty", "csv", "list", "other json", "pickle", "nested"],
)
def test_another_kind_of_file_is_refused(text, path):
    path.write_bytes(text)
    with pytest.raises(ValueError, match=r"model\.json is not an ldml model"):
        load(path)


def test_a_file_cut_short_is_refused(model, path):
    model.save(path)
    whole = path.read_bytes().rstrip()
    for length in (1, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"model\.json"):
            load(path)


def places(node, trail=()):
    """Each container in a JSON tree with one of its keys; of a list, only the first item."""
    keys = list(node) if isinstance(node, dict) else [0] * bool(isinstance(node, list) and node)
    for key in keys:
        yield node, key, (*trail, key)
        yield from places(node[key], (*trail, key))


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:X does not have valid feature names")
@pytest.mark.parametrize("damage", ["lost", "text", "null", "NaN"])
def test_damage_anywhere_is_refused_or_harmless(damage, model, path):
    model.save(path)
    stored, expected, misread = json.loads(path.read_bytes()), model.score_samples(FRAME), []
    for node, key, trail in places(stored):
        whole = node.copy()
        if damage == "lost":
            del node[key]
        else:
            node[key] = {"text": "?", "null": None, "NaN": np.nan}[damage]
        path.write_text(json.dumps(stored))
        node.clear()
        (node.update if isinstance(node, dict) else node.extend)(whole)
        try:
            loaded = load(path)
        except ValueError as error:
            assert "model.json" in str(error), trail
            continue
        if not (
            np.array_equal(loaded.means_, model.means_)
            and np.array_equal(loaded.weights_, model.weights_)
            and np.array_equal(loaded.predict(SAMPLE.X), model.labels_)
            and np.allclose(loaded.score_samples(SAMPLE.X), expected)
        ):
            misread.append(trail)
    assert not misread


def test_an_unknown_setting_is_refused_with_the_files_name(model, path):
    model.save(path)
    path.write_text(path.read_text().replace('"w_low"', '"w_lox"'))
    with pytest.raises(ValueError, match=r"model\.json.*w_lox"):
        load(path)


def test_saving_leaves_one_whole_file(model, path):
    path.write_text("an older model")
    model.save(path)
    assert list(path.parent.iterdir()) == [path] and len(load(path).means_) == 3
    with pytest.raises((OSError, ValueError), match="absent"):
        model.save(path.parent / "absent" / "model.json")
    with pytest.raises(FileNotFoundError):
        load(path.parent / "absent.json")


def test_a_model_of_format_version_1_still_opens():
    """Users keep their files, so mend the reader if this fails, and leave the file as it is.

    It was fitted to a tilted Gaussian group, a Student-t group, a uniform square, a point mass
    and background. The column `batch` is constant, and `x_m` is `x_km` in other units.
    """
    path = Path(__file__).parent / "data" / "model_v1.json"
    stored, model = json.loads(path.read_bytes()), load(path)
    assert stored["version"] == 1 and model.w_low == 0.1
    assert list(model.feature_names_in_) == ["x_km", "höhe", "batch", "x_m"]
    assert_array_equal(model.means_, [entry["mean"] for entry in stored["entries"]])
    assert_array_equal(model.summary().rows, [entry["rows"] for entry in stored["entries"]])
    assert_allclose(model.weights_, [0.4, 0.25, 0.2, 0.125], atol=0.005)
    assert_allclose(model.covariances_[0, :2, :2], [[4, 2], [2, 2]], rtol=0.15)

    centres = [[0, 0], [40, 0], [0, 40], [-30, -30]]
    inside, outside = [[4, 3], [41, 1], [2, 42]], [[8, -8], [0, 50], [-30, -25], [1e4, 0]]
    rows = pd.DataFrame([*centres, *inside, *outside], columns=["x_km", "höhe"], dtype=float)
    rows = rows.assign(batch=7, x_m=1000 * rows.x_km)
    assert_allclose(model.means_[:, :2], centres, atol=0.3)
    assert_array_equal(model.predict(rows), [0, 1, 2, 3, 0, 1, 2, -1, -1, -1, -1])
    assert_array_equal(model.score_samples(rows) > -1, model.predict(rows) >= 0)
    for changed in (rows.assign(batch=8), rows.assign(x_m=1e9)):
        assert_array_equal(model.predict(changed), -1)


DATA = Path(__file__).parent / "data"


@pytest.mark.parametrize("name", ["pickled_v1.pickle", "model_v2.json", "model_v3.json"])
def test_a_stored_model_gives_the_answers_that_it_gave(name, path):
    """Each file's answers were recorded by the release that wrote it. Leave both as they are."""
    stored = DATA / name
    model = load(stored) if stored.suffix == ".json" else pickle.loads(stored.read_bytes())
    answers = json.loads((DATA / f"{stored.stem}_answers.json").read_bytes())
    model.save(path)
    for each in (model, load(path), pickle.loads(pickle.dumps(model))):
        assert_array_equal(each.means_, answers["means"])
        assert_array_equal(each.predict(answers["rows"]), answers["labels"])
        assert_allclose(each.score_samples(answers["rows"]), answers["scores"], rtol=1e-5)
        chances = each.predict_proba(answers["rows"])
        likeliest = np.column_stack([1 - chances.sum(axis=1), chances]).argmax(axis=1) - 1
        assert_array_equal(likeliest, answers["labels"])


def test_a_stored_tree_is_cut_as_it_was():
    answers = json.loads((DATA / "model_v3_answers.json").read_bytes())
    finer = load(DATA / "model_v3.json").cut(len(answers["means"]) + 2)
    assert_array_equal(finer.predict(answers["rows"]), answers["finer"])


def test_a_pickle_names_no_private_module_and_carries_its_version(model):
    assert b"ldml._" not in pickle.dumps(model)
    state = model.__getstate__()
    state["fit"]["version"] = 4
    with pytest.raises(ValueError, match=r"version 4.*Upgrade"):
        ListDecodableMixture().__setstate__(state)
