"""What users made with a release keeps working: their pickles and their programs."""

import json
import pickle
import runpy
from inspect import signature
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import skadmm
from skadmm import plot
from tests.release.make_fixtures import answers, datasets, plain

HERE = Path(__file__).parent
DATA = datasets()
RECORDS = {
    path.parent / name: record
    for path in sorted(HERE.glob("*/records.json"))
    for name, record in json.loads(path.read_text("utf-8")).items()
}


def each(wanted):
    paths = [path for path, record in RECORDS.items() if wanted(record)]
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.name}")


def load(path):
    made_with = json.loads(path.with_name("versions.json").read_text("utf-8"))["numpy"]
    if int(made_with.split(".")[0]) > int(np.__version__.split(".")[0]):
        pytest.skip("NumPy does not open the arrays of a later major version")
    return joblib.load(path) if path.suffix == ".joblib" else pickle.loads(path.read_bytes())


def assert_answers(model, record, tolerance):
    found = answers(model, *DATA[record["data"]])
    for method, expected in record["answers"].items():
        if method == "predict" and hasattr(model, "classes_"):
            assert found[method] == expected
        else:
            assert_allclose(found[method], expected, rtol=tolerance, atol=tolerance, err_msg=method)


@pytest.mark.parametrize("folder", ["0.1.0-numpy1", "0.1.0-numpy2"])
def test_no_fixture_is_lost(folder):
    """Without its records, a folder's tests would vanish and not fail."""
    assert len({r["class"] for path, r in RECORDS.items() if path.parent.name == folder}) == 8


@each(lambda record: True)
@pytest.mark.filterwarnings("error::sklearn.exceptions.InconsistentVersionWarning")
def test_opens_whole(path):
    subject, record = load(path), RECORDS[path]
    assert type(subject) is getattr(skadmm, record["class"], plot.Display)
    assert {name: plain(getattr(subject, name)) for name in record["state"]} == record["state"]


@each(lambda record: "answers" in record)
def test_predicts_the_same(path):
    assert_answers(load(path), RECORDS[path], 1e-5 if "float32" in path.name else 1e-12)


@each(lambda record: "arguments" in record)
def test_prints_clones_and_fits_again(path):
    model, record = load(path), RECORDS[path]
    X, y = DATA[record["data"]]
    assert repr(model).split() == record["repr"].split()
    copy = clone(model)
    for name in record["arguments"]:
        assert plain(copy.get_params()[name]) == record["state"][name]
    if "answers" in record:
        assert_answers(copy.fit(X, y), record, 1e-3)
        assert_answers(model.fit(X, y), record, 1e-3)
    else:
        with pytest.raises(NotFittedError):
            model.predict(X)
        assert model.fit(X, y).score(X, y) == type(model)().fit(X, y).score(X, y)


@each(lambda record: record["class"] == "RegularizationPath")
def test_a_path_unpacks_and_plots(path):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    result = load(path)
    grid, coefs, gaps = result
    assert grid is getattr(result, f"{result.parameter}s") and gaps is result.dual_gaps
    assert len(result.plot(figure.add_subplot()).lines_) == coefs.any(axis=-1).sum()


@each(lambda record: "cv_curve_" in record["state"])
def test_a_search_plots(path):
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots(2)
    model = load(path)
    assert_allclose(plot.plot_cv(model, ax=axes[0]).lines_[0].get_ydata(), model.cv_curve_["mean"])
    assert len(plot.plot_convergence(model, ax=axes[1]).lines_) == 2


@each(lambda record: "arguments" in record and "answers" not in record)
def test_an_argument_that_a_pickle_lacks_gets_its_default(path):
    model = load(path).set_params(tol=0.5)
    for name in signature(type(model)).parameters.keys() - {"tol"}:
        delattr(model, name)
    assert vars(pickle.loads(pickle.dumps(model))) == vars(type(model)(tol=0.5))


class Narrowed(skadmm.InertialADMMLasso):
    def __init__(self, alpha):
        super().__init__(alpha, positive=True)


def test_a_subclass_gets_the_defaults_that_it_does_not_name():
    model = Narrowed(0.5)
    del model.standardize
    assert vars(pickle.loads(pickle.dumps(model))) == vars(Narrowed(0.5))


def test_the_whole_interface_runs():
    pytest.importorskip("matplotlib")
    runpy.run_path(str(HERE / "interface_0_1_0.py"), run_name="__main__")
