import sys
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_diabetes, load_wine
from sklearn.exceptions import NotFittedError
from sklearn.preprocessing import PolynomialFeatures

from skadmm import (
    InertialADMMLasso,
    InertialADMMLassoCV,
    InertialADMMLogisticRegression,
    InertialADMMLogisticRegressionCV,
)
from skadmm.plot import plot_convergence, plot_cv, plot_path

pyplot = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X, y = load_diabetes(return_X_y=True)
WINE = load_wine(return_X_y=True)


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def names_on(display):
    return [text for text in display.ax_.texts if text.get_text()]


def labels_of(display):
    return [line.get_label() for line in display.lines_]


def test_path_draws_the_curves_that_leave_zero_under_their_column_names():
    pytest.importorskip("pandas")
    frame, target = load_diabetes(return_X_y=True, as_frame=True)
    path = InertialADMMLasso().path(frame, target, alphas=20, eps=0.2)
    ax = pyplot.subplots()[1]
    display = path.plot(ax, n_labels=2)
    assert display.ax_ is ax and display.figure_ is ax.figure
    assert labels_of(display) == ["bmi", "s5", "bp", "s3"]
    assert {name.get_text() for name in names_on(display)} == {"bmi", "s5"}
    for line in display.lines_:
        assert_array_equal(line.get_xdata(), path.alphas)
        assert_array_equal(line.get_ydata(), path.coefs[frame.columns.get_loc(line.get_label())])


@pytest.mark.parametrize(("size", "layout"), [((4, 2), "constrained"), ((8, 4), None)])
def test_names_stay_apart_and_inside_the_axes(size, layout):
    wide = PolynomialFeatures().fit_transform(X)
    path = InertialADMMLasso(standardize=True).path(wide, y, alphas=10)
    ax = pyplot.subplots(figsize=size, layout=layout)[1]
    names = [
        f"$_{j}^$ price of a long and winding name" for j in range(wide.shape[1])
    ]  # not valid as mathematics
    display = plot_path(path, ax=ax, n_labels=100, feature_names=names)
    display.figure_.canvas.draw()
    boxes = [name.get_window_extent() for name in names_on(display)]
    assert len(boxes) >= 5
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_path_of_several_classes_draws_all_or_one():
    path = InertialADMMLogisticRegression(l1_ratio=1, standardize=True).path(*WINE, Cs=8)
    everything = path.plot()
    assert len(everything.lines_) == path.coefs.any(axis=-1).sum()
    curves = dict(zip(labels_of(everything), everything.lines_))
    assert_array_equal(curves["x6 [2]"].get_ydata(), path.coefs[2, 6])
    one = path.plot(output=2)
    assert set(labels_of(one)) == {f"x{j}" for j in np.flatnonzero(path.coefs[2].any(axis=1))}


@pytest.mark.parametrize(
    ("make_path", "last_tick"),
    [
        (lambda: InertialADMMLasso().path(X, y, alphas=[1, 0.1, 0]), "0"),
        (lambda: InertialADMMLasso().path(X, np.c_[y, -y], alphas=[0]), "0"),
        (lambda: InertialADMMLogisticRegression().path(X, y > 140, Cs=[1, 10, np.inf]), "∞"),
    ],
)
def test_no_penalty_gets_a_tick_at_the_right_end(make_path, last_tick):
    display = make_path().plot()
    display.figure_.canvas.draw()
    ax, points = display.ax_, display.lines_[0].get_xydata()
    pixels = ax.transData.transform(points)
    assert all(ax.bbox.contains(*pixel) for pixel in pixels)
    assert (np.diff(pixels[:, 0]) > 0).all()
    ticks = {label.get_text(): x for label, x in zip(ax.get_xticklabels(), ax.get_xticks())}
    assert ticks[last_tick] == points[-1, 0]


def test_path_of_zeros_has_no_curves():
    assert InertialADMMLasso().path(X, y, alphas=[1e3, 1e2]).plot().lines_ == []


def test_cv_shows_the_folds_and_both_choices():
    model = InertialADMMLassoCV(alphas=20).fit(X, y)
    display = plot_cv(model)
    mean, best, simplest = display.lines_
    assert_allclose(mean.get_xydata(), np.c_[model.alphas_, model.mse_path_.mean(axis=1)])
    bars = np.array(display.ax_.collections[0].get_segments())[:, :, 1]
    assert_allclose(np.ptp(bars, axis=1) / 2, model.mse_path_.std(axis=1, ddof=1) / 5**0.5)
    assert best.get_xdata()[0] == model.alpha_
    assert simplest.get_xdata()[0] == model.set_params(rule="1se").fit(X, y).alpha_


def test_cv_marks_a_choice_of_no_penalty():
    model = InertialADMMLogisticRegressionCV(Cs=[1e-3, np.inf], scoring="neg_log_loss")
    display = plot_cv(model.fit(X, y > 140))
    mean, best, _ = display.lines_
    assert best.get_xdata()[0] == mean.get_xdata()[-1] < np.inf
    assert "neg_log_loss" in display.ax_.get_ylabel()


def test_convergence_is_in_the_units_of_tol():
    model = InertialADMMLogisticRegression(tol=1e-3).fit(*WINE)
    curve, tol = plot_convergence(model).lines_
    assert_array_equal(curve.get_xdata(), np.arange(model.n_iter_[0]) + 1)
    assert_allclose(curve.get_ydata(), model.history_["gap"] / model.history_["objective"])
    assert curve.get_ydata()[-1] <= tol.get_ydata()[0] == 1e-3


def test_convergence_shows_exact_zeros_and_every_target():
    model = InertialADMMLasso(alpha=0.1).fit(X, np.c_[y, -y])
    model.history_[0]["gap"][-1] = 0
    first, second, _ = plot_convergence(model).lines_
    assert 0 < first.get_ydata()[-1] < 1e-15
    assert second.get_label() == "working-set [1]"


def test_fits_on_one_axes_share_the_line_of_tol():
    ax = plot_convergence(InertialADMMLasso().fit(X, y)).ax_
    plot_convergence(InertialADMMLasso(method="direct").fit(X, y), ax=ax)
    entries = [text.get_text() for text in ax.get_legend().get_texts()]
    assert sorted(entries) == ["direct", "tol = 0.0001", "working-set"]


def test_convergence_says_when_there_was_nothing_to_do():
    display = plot_convergence(InertialADMMLasso(alpha=1e3).fit(X, y))
    display.figure_.canvas.draw()
    assert "no rounds" in names_on(display)[0].get_text()


def test_bad_arguments_are_named_and_open_no_figure():
    path = InertialADMMLasso().path(X, y, alphas=3)
    for name, value in [("feature_names", ["a"]), ("n_labels", -1), ("output", 1)]:
        with pytest.raises(ValueError, match=f"{name} must"):
            path.plot(**{name: value})
    with pytest.raises(ValueError, match="RegularizationPath; got a tuple"):
        plot_path(tuple(path))
    with pytest.raises(ValueError, match="CV classes"):
        plot_cv(InertialADMMLasso().fit(X, y))
    for plot in (plot_cv, plot_convergence):
        with pytest.raises(NotFittedError):
            plot(InertialADMMLassoCV())
    assert not pyplot.get_fignums()


def test_missing_matplotlib_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        InertialADMMLasso().path(X, y, alphas=3).plot()
