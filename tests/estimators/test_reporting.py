"""The history, the warning and the progress output."""

import sys
import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skadmm import InertialADMMLasso, lasso_path
from tests.estimators.subjects import ALL, CROSS_VALIDATED, METHODS, PATHS, SINGLE, each
from tests.references import Objective, make_data

methods = pytest.mark.parametrize("method", METHODS)


@each(SINGLE)
@methods
def test_history(subject, method):
    X, y = subject.data(n_features=50)
    model = subject.estimator(method=method).fit(X, y)
    history = model.history_
    assert {len(column) for column in history.values()} == {np.ravel(model.n_iter_)[0]}
    assert history["gap"][-1] == model.dual_gap_
    reached = Objective(model, X, y)(model.coef_, model.intercept_)
    assert history["objective"][-1] == pytest.approx(reached, rel=1e-10)
    assert history["n_admm_iter"].sum() == model.n_admm_iter_ > 0
    assert history["n_inner_iter"].sum() == model.n_inner_iter_
    assert np.all(history["c"] > 0) and np.all(history["working_set_size"] > 0)


@each(SINGLE)
@pytest.mark.parametrize("change", [{"sigma": 0.01}, {"inertia": 0.0}, {"rho": 0.5}, {"c": 30.0}])
def test_each_hyperparameter_changes_the_work(subject, change):
    X, y = subject.data()
    plain, changed = (
        subject.estimator(**{"method": "direct", "rho": 1.0, **options}).fit(X, y)
        for options in ({}, change)
    )
    assert plain.history_["gap"][0] != changed.history_["gap"][0]


@each(ALL)
@methods
def test_one_warning_that_says_what_to_change(subject, method):
    X, y = subject.data(n_features=100)
    at = None if subject.kind != "fit" else 10.0 if subject.n_classes else 0.01
    with pytest.warns(ConvergenceWarning, match=r"gap .* tol is 1e-12.*max_iter") as caught:
        run = subject.run(X, y, at=at, max_iter=1, tol=1e-12, method=method)
    assert len(caught) == 1
    assert caught[0].filename.endswith("subjects.py")  # the caller's line, not the library's
    assert not getattr(run.estimator, "converged_", False)
    assert np.max(run.n_iters) == 1


@pytest.mark.parametrize(
    "call", [InertialADMMLasso(1e-3, max_iter=1).fit, lasso_path], ids=["fit", "path"]
)
def test_one_warning_for_several_targets_or_a_lasso_path(call):
    X, y = make_data(n_features=100)
    with pytest.warns(ConvergenceWarning) as caught:
        call(X, y, max_iter=0) if call is lasso_path else call(X, np.c_[y, -y])
    assert [warning.filename for warning in caught] == [__file__]


@each(SINGLE)
@methods
def test_a_fit_cut_short_keeps_its_best_point(subject, method):
    X, y = subject.data(n_features=100)
    model = subject.estimator(method=method, max_iter=3, tol=0, c=1e3, inertia=0.9, rho=1.9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(X, y)
    reached = Objective(model, X, y)(model.coef_, model.intercept_)
    assert reached <= model.history_["objective"].min() + 1e-12


@each(ALL)
def test_silent_by_default(subject, capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        subject.run(*subject.data())
    assert capsys.readouterr() == ("", "")


@each(SINGLE)
@methods
def test_a_line_per_round(subject, method, capsys):
    run = subject.run(*subject.data(), verbose=True, method=method)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == run.n_iters and all("gap" in line for line in lines)


@each(PATHS + CROSS_VALIDATED)
@pytest.mark.parametrize("with_tqdm", [True, False])
@pytest.mark.parametrize("verbose", [1, 2])
def test_progress(subject, with_tqdm, verbose, capsys, monkeypatch):
    if with_tqdm:
        pytest.importorskip("tqdm")
    else:
        for module in ("tqdm", "tqdm.auto"):
            monkeypatch.setitem(sys.modules, module, None)
    subject.run(*subject.data(), verbose=verbose)
    out, err = capsys.readouterr()
    total = 4 if subject.kind != "cv" else 9 if subject.n_classes else 12
    assert f"{total}/{total}" in (err if with_tqdm else out)
    assert ("gap" in out) == (verbose == 2)
    assert with_tqdm or not err
