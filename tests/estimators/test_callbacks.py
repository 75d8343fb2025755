"""scikit-learn's callbacks on every estimator."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from skadmm import PathCV
from skadmm.linear_model import Lasso, LassoCV, LogisticRegression
from tests.estimators.subjects import ESTIMATORS, METHODS, SINGLE, VERSION, each
from tests.references import Objective, make_data

callback = pytest.importorskip("sklearn.callback")


class Recorder(callback.FitCallback):
    def __init__(self, stop_at=None):
        self.stop_at, self.events, self.models = stop_at, [], []

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_begin(self, estimator, context):
        self.events.append(("begin", context.task_name, context.task_id))

    def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
        self.events.append(("end", context.task_name, context.task_id))
        if fitted_estimator is not None and context.parent is not None:
            self.models.append(fitted_estimator)
        return len(self.models) == self.stop_at


@each(ESTIMATORS)
def test_every_task_that_begins_ends_and_the_model_is_unchanged(subject):
    X, y = subject.data()
    recorder = Recorder()
    model = subject.estimator(0.1, tol=1e-10).set_callbacks(recorder).fit(X, y)
    name, count = ("fold", 3) if subject.kind == "cv" else ("admm-iter", np.max(model.n_iter_) + 1)
    inner = [(edge, name, k) for k in range(count) for edge in ("begin", "end")]
    assert recorder.events == ["setup", ("begin", "fit", 0), *inner, ("end", "fit", 0), "teardown"]
    assert_allclose(model.coef_, subject.estimator(0.1, tol=1e-10).fit(X, y).coef_, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@each(SINGLE)
def test_each_round_shows_its_own_model(subject, method):
    X, y = subject.data()
    X, recorder = pd.DataFrame(X + 3).add_prefix("x"), Recorder()
    model = subject.estimator(0.1, method=method).set_callbacks(recorder).fit(X, y)
    objective = Objective(model, X.values, y, None, 0.1, subject.l1_ratio)
    seen = [objective(np.atleast_2d(m.coef_), np.atleast_1d(m.intercept_)) for m in recorder.models]
    assert_allclose(seen, model.history_["objective"], rtol=1e-9)
    assert recorder.models[0].predict(X).shape == y.shape


def test_careful_rounds_show_their_models():
    x = np.linspace(2000, 2020, 80)[:, None]
    X, y = PolynomialFeatures(3, include_bias=False).fit_transform(x), np.sin(x[:, 0] / 4)
    recorder = Recorder()
    model = Lasso(0, tol=1e-8).set_callbacks(recorder).fit(X, y)
    assert len(recorder.models) == model.n_iter_
    assert_allclose(recorder.models[-1].predict(X), model.predict(X), atol=1e-4)


@pytest.mark.parametrize("form", [np.asarray, da.from_array])
@pytest.mark.parametrize("method", METHODS)
def test_a_callback_stops_a_fit_which_keeps_its_certificate(method, form):
    X, y = make_data(2)
    model = LogisticRegression(l1_ratio=1, tol=1e-12, method=method)
    best = model.fit(X, y).history_["objective"][-1]
    with pytest.warns(ConvergenceWarning, match="A callback stopped it") as caught:
        model.set_callbacks(Recorder(stop_at=1)).fit(form(X), y)
    assert caught[0].filename == __file__
    assert model.n_iter_ == 1 and not model.converged_
    assert 0 < model.history_["objective"][-1] - best <= model.dual_gap_


def test_several_targets_report_the_fit_alone():
    X, y = make_data(0)
    Lasso(0.1).set_callbacks(recorder := Recorder()).fit(X, np.c_[y, -y])
    assert recorder.events == ["setup", ("begin", "fit", 0), ("end", "fit", 0), "teardown"]


def test_an_error_in_a_hook_reaches_the_caller_after_the_teardown():
    class Broken(Recorder):
        def on_fit_task_end(self, estimator, context):
            raise KeyError("mine")

    model = Lasso(0.1).set_callbacks(broken := Broken())
    with pytest.raises(KeyError, match="mine"):
        model.fit(*make_data(0))
    assert broken.events[-1] == "teardown" and not hasattr(model, "coef_")


def test_a_progress_bar_reaches_through_meta_estimators(capsys):
    pipeline = make_pipeline(StandardScaler(), LassoCV(alphas=3))
    search = GridSearchCV(pipeline, {"lassocv__eps": [0.1]}, cv=2)
    search.set_callbacks(callback.ProgressBar(max_propagation_depth=None)).fit(*make_data(0))
    assert "LassoCV" in capsys.readouterr().out


@pytest.mark.parametrize("routing", [False, True])
def test_the_scoring_monitor_gets_the_weights(routing):
    X, y = make_data(2)
    weights, name = np.arange(len(y)) % 3, "scoring" if VERSION < (1, 10) else "scoring_train"
    with config_context(enable_metadata_routing=routing):
        scorer = make_scorer(accuracy_score)
        scorer = scorer.set_score_request(sample_weight=True) if routing else scorer
        monitor = callback.ScoringMonitor(**{name: {"accuracy": scorer}})
        model = LogisticRegression().set_callbacks(monitor).fit(X, y, sample_weight=weights)
    rows = getattr(monitor.get_logs(), "data" if VERSION < (1, 10) else "train_scores")
    assert model.score(X, y, weights) in [row["accuracy"] for row in rows]


def test_metadata_needs_a_callback():
    with pytest.raises(ValueError, match="takes no metadata"):
        LogisticRegression().fit(*make_data(2), colour=1)
    assert_array_equal(LogisticRegression().set_callbacks().fit(*make_data(2)).classes_, [0, 1])


def test_path_cv_reports_its_folds():
    recorder = Recorder()
    PathCV(Lasso(), alphas=3, cv=2).set_callbacks(recorder).fit(*make_data())
    folds = [(edge, "fold", k) for k in range(2) for edge in ("begin", "end")]
    assert recorder.events == ["setup", ("begin", "fit", 0), *folds, ("end", "fit", 0), "teardown"]
