import pickle
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_diabetes, load_wine
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from skadmm import (
    InertialADMMLasso,
    InertialADMMLassoCV,
    InertialADMMLogisticRegression,
    InertialADMMLogisticRegressionCV,
    InertialADMMPoissonRegressor,
    PathCV,
)
from skadmm.plot import plot_convergence, plot_cv, plot_path

pyplot = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X, y = load_diabetes(return_X_y=True)
WINE = load_wine(return_X_y=True)
RELEASED = Path(__file__).parent / "release" / "0.1.0-numpy1"


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def names_on(display):
    return [text for text in display.ax_.texts if text.get_visible()]


def ticks_of(ax):
    ax.figure.canvas.draw()
    return {x: label.get_text() for x, label in zip(ax.get_xticks(), ax.get_xticklabels())}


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


@pytest.mark.parametrize(
    ("size", "layout", "afterwards"),
    [
        ((4, 2.5), "constrained", lambda figure: None),
        ((8, 8), "constrained", lambda figure: figure.set_size_inches(7, 2.5)),
        ((8, 4), None, lambda figure: None),
        ((6, 4), None, lambda figure: figure.tight_layout()),
        ((6, 4), "tight", lambda figure: figure.set_dpi(72)),
    ],
)
def test_labels_stay_apart_and_inside_the_figure(size, layout, afterwards):
    wide = PolynomialFeatures().fit_transform(X)
    path = InertialADMMLasso(standardize=True).path(wide, y, alphas=30)
    figure, ax = pyplot.subplots(figsize=size, layout=layout)
    # Not valid as mathematics.
    names = [f"$_{j}^$ price of a rather long name" for j in range(wide.shape[1])]
    display = plot_path(path, ax=ax, n_labels=20, feature_names=names)
    afterwards(figure)
    figure.canvas.draw()
    assert len(names_on(display)) >= 5
    labels = [*names_on(display), *ax.child_axes[0].get_xticklabels()]
    boxes = [label.get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert not any(box.overlaps(ax.bbox) for box in boxes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_shortened_names_still_differ():
    names = [
        f"categories__neighbourhood_of_the_house_{j}_in_the_old_city_centre" for j in range(10)
    ]
    display = InertialADMMLasso().path(X, y, alphas=5).plot(feature_names=names)
    shown = {name.get_text() for name in names_on(display)}
    assert len(shown) == 10 and all("…" in name for name in shown)
    assert sorted(labels_of(display)) == names


def test_names_follow_the_curves_in_view():
    display = InertialADMMLasso().path(X, y, alphas=20).plot(n_labels=3)

    def from_the_top():
        display.figure_.canvas.draw()
        names = sorted(names_on(display), key=lambda name: -name.get_position()[1])
        return [name.get_text() for name in names]

    assert from_the_top() == ["x8", "x2", "x4"]
    display.ax_.set_xlim(2, 0.5)
    assert from_the_top() == ["x2", "x8", "x4"]
    display.ax_.set_ylim(100, 600)
    assert from_the_top() == ["x2", "x8"]


def test_a_display_can_be_pickled():
    display = InertialADMMLasso().path(X, y, alphas=5).plot(pyplot.subplots()[1], n_labels=3)
    copy = pickle.loads(pickle.dumps(display))
    assert ticks_of(copy.ax_.child_axes[0]) == ticks_of(display.ax_.child_axes[0])
    assert [name.get_text() for name in names_on(copy)] == labels_of(display)[:3]


def test_two_paths_share_the_room_for_names_and_counts():
    path = InertialADMMLasso().path(X, y, alphas=5)
    display = path.plot(path.plot(n_labels=3).ax_, n_labels=3)
    display.figure_.canvas.draw()
    boxes = [name.get_window_extent() for name in names_on(display)]
    assert len(boxes) == 6 and len(display.ax_.child_axes) == 1
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("output", [None, 1])
def test_path_ends_with_the_data_under_its_counts(output):
    path = InertialADMMLogisticRegression(l1_ratio=1, standardize=True).path(*WINE, Cs=8)
    display = path.plot(output=output)
    assert_allclose(display.ax_.get_xlim(), path.Cs[[0, -1]])
    counts = path.n_nonzero if output is None else np.count_nonzero(path.coefs[output], axis=0)
    ticks = ticks_of(display.ax_.child_axes[0])
    assert len(ticks) > 3 and {*path.Cs[[0, -1]]} <= ticks.keys()
    assert ticks.items() <= dict(zip(path.Cs, map(str, counts))).items()


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("asked", [None, False, True])
def test_coefficients_are_standardised_as_in_the_fit_unless_told(fitted, asked):
    data, target = WINE
    path = InertialADMMLasso(standardize=fitted).path(data, target, alphas=5)
    display = path.plot(standardize=asked)
    scaled = fitted if asked is None else asked
    expected = path.coefs * (data.std(axis=0)[:, None] if scaled else 1)
    order = np.argsort(-np.abs(expected).max(axis=1))[: len(display.lines_)]
    assert labels_of(display) == [f"x{j}" for j in order]
    assert_allclose([line.get_ydata() for line in display.lines_], expected[order])
    assert ("standardised" in display.ax_.get_ylabel()) == scaled


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("output", [None, 1])
def test_groups_are_drawn_as_their_norms_and_counted(output, standardize):
    path = InertialADMMLogisticRegression(l1_ratio=1, standardize=True).path(*WINE, Cs=8)
    groups, names = np.arange(13) % 4, ["acids", 7, ("a", 1), "colour"]
    vars(path).update(groups=groups, group_names=names)
    display = path.plot(output=output, standardize=standardize)
    coefs = path.coefs * (WINE[0].std(axis=0)[:, None] if standardize else 1)
    coefs = coefs if output is None else coefs[[output]]
    norms = np.array([np.linalg.norm(coefs[:, groups == g], axis=(0, 1)) for g in range(4)])
    order = np.argsort(-norms.max(axis=1))
    assert labels_of(display) == [str(names[g]) for g in order]
    assert_allclose([line.get_ydata() for line in display.lines_], norms[order])
    assert display.ax_.get_ylabel().startswith("norm of")
    (top,) = display.ax_.child_axes
    assert top.get_xlabel() == "non-zero groups"
    assert ticks_of(top).items() <= dict(zip(path.Cs, map(str, (norms > 0).sum(axis=0)))).items()


def test_groups_are_drawn_if_there_are_any_unless_told():
    path = InertialADMMLasso().path(X, y, alphas=20, eps=0.2)
    with pytest.raises(ValueError, match="by_group needs"):
        path.plot(by_group=True)
    vars(path).update(groups=np.arange(10) // 2, group_names=list("abcde"))
    display = path.plot()
    assert labels_of(display) == ["b", "e", "d"]
    assert_allclose(display.lines_[2].get_ydata(), -path.coefs[6])
    assert labels_of(path.plot(display.ax_, by_group=False)) == ["x2", "x8", "x3", "x6"]
    assert [top.get_xlabel() for top in display.ax_.child_axes] == ["non-zero features"]
    path.coefs[:] = 0
    assert not path.plot().lines_


def test_a_path_of_the_first_release_cannot_be_standardised():
    path = pickle.loads((RELEASED / "path-lasso.pkl").read_bytes())
    with pytest.raises(ValueError, match="Fit it again"):
        path.plot(standardize=True)


@pytest.mark.parametrize(
    ("alphas", "expected"),
    [
        ([0.25], ["0.25"]),
        ([1000, 90], ["100", "200", "500", "1000"]),
        ([0.21, 0.11], ["0.12", "0.14", "0.16", "0.18", "0.2"]),
    ],
)
def test_a_short_grid_gets_round_ticks(alphas, expected):
    display = InertialADMMLasso().path(X, y, alphas=alphas).plot()
    assert list(ticks_of(display.ax_).values()) == expected


def test_path_of_several_classes_draws_all_or_one():
    path = InertialADMMLogisticRegression(l1_ratio=1, standardize=True).path(*WINE, Cs=8)
    everything = path.plot()
    assert len(everything.lines_) == path.coefs.any(axis=-1).sum()
    curves = dict(zip(labels_of(everything), everything.lines_))
    assert_allclose(curves["x6 [2]"].get_ydata(), path.coefs[2, 6] * WINE[0][:, 6].std())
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
    assert all(ax.bbox.padded(1e-6).contains(*pixel) for pixel in pixels)
    assert (np.diff(pixels[:, 0]) > 0).all()
    assert ticks_of(ax)[points[-1, 0]] == last_tick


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


def test_cv_keeps_the_minimum_of_an_overfitted_deviance_in_view():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 60))
    y = rng.poisson(np.exp(X[:, 0]))
    model = InertialADMMPoissonRegressor(l1_ratio=1)
    search = PathCV(model, alphas=12, eps=1e-6, relax=[0.5]).fit(X, y)
    ax, mean = plot_cv(search).ax_, search.cv_curve_["mean"]
    assert ax.get_ylim()[0] < mean.min() <= mean[0] < ax.get_ylim()[1] < mean.max()
    assert "gamma = 0.5" in ax.get_title()


def test_cv_marks_a_choice_of_no_penalty():
    model = InertialADMMLogisticRegressionCV(Cs=[1e-3, np.inf], scoring="neg_log_loss")
    display = plot_cv(model.fit(X, y > 140))
    mean, best, _ = display.lines_
    assert best.get_xdata()[0] == mean.get_xdata()[-1] < np.inf
    assert "neg_log_loss" in display.ax_.get_ylabel()


@pytest.mark.parametrize(("alphas", "marked"), [([2, 1, 0.5], True), ([1, 0.004, 1e-5], False)])
def test_cv_rings_a_choice_at_the_edge_of_the_grid(alphas, marked):
    model = InertialADMMLassoCV(alphas=alphas).fit(X, y)
    assert model.at_grid_edge_ == marked
    display = plot_cv(model)
    rings = [each for each in display.ax_.collections if "edge" in each.get_label()]
    last = display.lines_[0].get_xydata()[-1:].tolist()
    assert [ring.get_offsets().tolist() for ring in rings] == [last] * marked
    assert len(display.ax_.get_legend().get_texts()) == 3 + marked


@pytest.mark.parametrize("plot", [plot_cv, plot_convergence])
def test_a_pipeline_is_drawn_as_its_last_step(plot):
    model = InertialADMMLassoCV(alphas=5)
    pipeline = make_pipeline(StandardScaler(), make_pipeline(model))
    with pytest.raises(NotFittedError):
        plot(pipeline)
    drawn = plot(pipeline.fit(X, y)).lines_[0]
    assert_array_equal(drawn.get_xydata(), plot(model).lines_[0].get_xydata())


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


def test_many_targets_stay_out_of_the_legend():
    display = plot_convergence(InertialADMMLasso().fit(X, np.outer(y, np.arange(1, 13))))
    assert len(display.lines_) == 13
    assert [text.get_text() for text in display.ax_.get_legend().get_texts()] == ["tol = 0.0001"]


def test_fits_on_one_axes_share_the_line_of_tol():
    ax = plot_convergence(InertialADMMLasso().fit(X, y)).ax_
    plot_convergence(InertialADMMLasso(method="direct").fit(X, y), ax=ax)
    entries = [text.get_text() for text in ax.get_legend().get_texts()]
    assert sorted(entries) == ["direct", "tol = 0.0001", "working-set"]


def test_convergence_says_when_there_was_nothing_to_do():
    display = plot_convergence(InertialADMMLasso(alpha=1e3).fit(X, y))
    display.figure_.canvas.draw()
    assert "no rounds" in names_on(display)[0].get_text()


def test_convergence_says_that_a_blend_has_no_rounds():
    display = plot_convergence(PathCV(InertialADMMLasso(), alphas=3, relax=[0.5]).fit(X, y))
    assert "mix of fits" in names_on(display)[0].get_text()


@pytest.mark.parametrize("alphas", [[0], [0.1], [0.1, 0.1]])
def test_a_path_of_one_penalty_shows_its_points_in_any_panel(alphas):
    path = InertialADMMLasso().path(X, y, alphas=alphas)
    for ax in pyplot.subplots(2, 2, layout="constrained")[1].flat:
        line = path.plot(ax).lines_[0]
        assert line.get_marker() == "o"
        assert ax.get_xlim()[0] > 1.5 * line.get_xdata()[0] > 2 * ax.get_xlim()[1]


def test_bad_arguments_are_named_and_open_no_figure():
    path = InertialADMMLasso().path(X, y, alphas=3)
    bad = {"feature_names": ["a"], "n_labels": -1, "output": 1, "standardize": "yes", "by_group": 1}
    for name, value in bad.items():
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
