"""The cross-validating classes, against plain loops over the folds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.metrics import f1_score, get_scorer, make_scorer, roc_auc_score
from sklearn.model_selection import (
    KFold,
    LeaveOneOut,
    PredefinedSplit,
    RepeatedKFold,
    ShuffleSplit,
    StratifiedKFold,
    TimeSeriesSplit,
)

from skadmm import InertialADMMElasticNet, InertialADMMElasticNetCV, InertialADMMLassoCV
from skadmm.problem import scores
from tests.estimators.subjects import (
    CROSS_VALIDATED,
    NEW_FORMS,
    TIGHT,
    VERSION,
    Logistic,
    LogisticCV,
    assert_optimal,
    each,
)
from tests.references import make_data

ROWS, WEIGHTS = np.arange(60), np.linspace(0.1, 2, 60)


def held_out(subject, X, y, weights, train, test, value, **options):
    """The score of a separate fit on a copy of the training rows."""
    options = {"l1_ratio": subject.l1_ratio, "tol": TIGHT, **options}
    if subject.n_classes:
        model = Logistic(C=value, **options).fit(X[train], y[train], weights[train])
        scores = model.predict_log_proba(X)[ROWS, y]
    else:
        model = InertialADMMElasticNet(value, **options).fit(X[train], y[train], weights[train])
        scores = (model.predict(X) - y) ** 2
    return np.average(scores[test], weights=weights[test])


def assert_curve(subject, X, y, cv, splits, store=np.asarray, **options):
    run = subject.exact(store(X), y, WEIGHTS, cv=cv, **options)
    curve = run.estimator.cv_curve_
    scores = np.array(
        [
            [held_out(subject, X, y, WEIGHTS, *s, v, **options) for v in curve["grid"]]
            for s in splits
        ]
    )
    assert_allclose(curve["mean"], scores.mean(axis=0), rtol=1e-5)
    assert_allclose(
        curve["standard_error"], scores.std(axis=0, ddof=1) / len(splits) ** 0.5, atol=1e-5
    )
    best = scores.mean(axis=0).argmax() if subject.n_classes else scores.mean(axis=0).argmin()
    assert run.values[0] == curve["min"] == curve["grid"][best]
    assert_optimal(run, X, y, WEIGHTS)


@each(CROSS_VALIDATED)
@pytest.mark.parametrize(
    "cv",
    [
        ShuffleSplit(2, train_size=0.6, test_size=0.2, random_state=0),
        RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
        TimeSeriesSplit(2),
        PredefinedSplit(ROWS % 3 - 1),
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_splitters(subject, cv):
    X, y = subject.data()
    assert_curve(subject, X, y, cv, list(cv.split(X, y)))


@each(CROSS_VALIDATED)
def test_default_folds_and_hand_made_ones(subject):
    X, y = subject.data()
    default = StratifiedKFold() if subject.n_classes else KFold()
    assert_curve(subject, X, y, None, list(default.split(X, y)))
    bootstrap = np.random.default_rng(0).integers(40, size=60)
    splits = [(ROWS % 2 == 0, ROWS % 2 == 1), (bootstrap.tolist(), [50, 50, 51, -1])]
    assert_curve(subject, X, y, iter(splits), splits)


@each(CROSS_VALIDATED)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
def test_options_hold_within_each_fold(subject, store):
    X, y = subject.data()
    X[20:, 0], X[:40, 1] = 0.1, 0  # each is constant in one training set
    options = {"standardize": True, "upper_bounds": 0.4, "penalty_factor": [1, 1, 0, np.inf] * 2}
    assert_curve(subject, X, y, KFold(3), list(KFold(3).split(X)), store, **options)


def test_elastic_net_matches_scikit_learn():
    X, y = make_data(n_features=30)
    shared = {"l1_ratio": [0.2, 1, 0.7], "eps": 0.02, "cv": 3, "tol": TIGHT, "max_iter": 10**5}
    ours = InertialADMMElasticNetCV(**shared).fit(X, y, WEIGHTS)
    theirs = linear_model.ElasticNetCV(**shared).fit(X, y, sample_weight=WEIGHTS)
    for name in ("alphas_", "mse_path_", "alpha_", "l1_ratio_", "coef_", "intercept_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-5, err_msg=name)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("refit", [True, False])
def test_logistic_regression_matches_scikit_learn(n_classes, refit):
    X, y = make_data(n_classes, 120)
    shared = {"Cs": [1, 0.01, 10, 0.1], "cv": 3, "scoring": "neg_log_loss", "refit": refit}
    ours = LogisticCV(**shared, tol=TIGHT).fit(X, y)
    theirs = linear_model.LogisticRegressionCV(**shared, tol=1e-10, solver="newton-cg").fit(X, y)
    for name in ("C_", "coef_", "intercept_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-5, err_msg=name)
    assert_allclose(stacked(ours.scores_), stacked(theirs.scores_), atol=1e-5)
    assert_allclose(stacked(ours.coefs_paths_), stacked(theirs.coefs_paths_), atol=1e-4)
    assert np.isnan(ours.dual_gap_) != refit


def stacked(value):
    return np.array([value[key] for key in sorted(value)]) if isinstance(value, dict) else value


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("options", [{}, {"scoring": "neg_log_loss"}, {"scoring": "f1"}], ids=str)
def test_scores_with_class_weights_match_scikit_learn(options):
    X, y = make_data(2, 120)
    shared = {"Cs": [0.01, 1], "cv": 3, "class_weight": {0: 3.0}, **options}
    ours = LogisticCV(**shared, tol=TIGHT).fit(X, y)
    theirs = linear_model.LogisticRegressionCV(**shared, tol=1e-10, solver="newton-cg").fit(X, y)
    assert_allclose(stacked(ours.scores_), stacked(theirs.scores_), atol=1e-5)


@pytest.mark.skipif(VERSION < (1, 10), reason="alphas came with scikit-learn 1.10")
@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("grid", [{}, {"alphas": 7}, {"alphas": [0.5, 3, 0, 1]}], ids=str)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_grid_of_alphas_matches_scikit_learn(grid, refit):
    X, y = make_data(2, 200, 4)
    shared = {**grid, "scoring": "neg_log_loss", "refit": refit}
    ours = LogisticCV(**shared, tol=TIGHT).fit(X, y)
    theirs = linear_model.LogisticRegressionCV(**shared, tol=1e-10, solver="newton-cg").fit(X, y)
    for name in ("alphas_", "Cs_", "alpha_", "C_", "scores_", "coef_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-5, err_msg=name)


def test_without_a_refit_the_grid_as_given_is_averaged():
    X, y = make_data(2, 200, 4)
    alphas = np.array([0.5, 3, 0.1, 1])
    shared = {"scoring": "neg_log_loss", "refit": False, **NEW_FORMS}
    by_alpha = LogisticCV(alphas=alphas, **shared).fit(X, y)
    by_c = LogisticCV(Cs=1 / alphas, **shared).fit(X, y)
    chosen = alphas[by_c.scores_[:, 0].argmax(axis=1)]
    assert np.ptp(chosen) > 0
    assert_allclose([by_alpha.alpha_, 1 / by_alpha.C_], chosen.mean())
    assert_allclose([by_c.C_, 1 / by_c.alpha_], (1 / chosen).mean())


def margin_of_the_truth(model, X, y, sample_weight=None):
    return np.average(model.predict_proba(X)[y[:, None] == model.classes_], weights=sample_weight)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "scoring", [None, "neg_log_loss", "f1_macro", "roc_auc_ovr", margin_of_the_truth]
)
def test_scoring_over_a_list_of_ratios(n_classes, scoring):
    X, y = make_data(n_classes)
    y, ratios, Cs = np.array(["x", "y", "z"])[y], [1.0, 0.3], [0.5, 5.0]
    splits, scorer = list(StratifiedKFold(2).split(X, y)), get_scorer(scoring or "accuracy")
    model = LogisticCV(
        Cs=Cs, l1_ratios=ratios, cv=2, scoring=scoring, tol=TIGHT, use_legacy_attributes=False
    ).fit(X, y, WEIGHTS)
    for fold, row, column in np.ndindex(2, 2, 2):
        train, test = splits[fold]
        alone = Logistic(C=Cs[column], l1_ratio=ratios[row], tol=TIGHT)
        alone.fit(X[train], y[train], WEIGHTS[train])
        expected = scorer(alone, X[test], y[test], sample_weight=WEIGHTS[test])
        assert model.scores_[fold, row, column] == pytest.approx(expected, abs=1e-5)
        assert_allclose(model.coefs_paths_[fold, row, column, :, :-1], alone.coef_, atol=1e-5)
    means = model.scores_.mean(axis=0)
    assert means[ratios.index(model.l1_ratio_), Cs.index(model.C_)] == means.max()
    assert model.score(X, y) == scorer(model, X, y)


@pytest.mark.parametrize("labels", [["no", "yes"], [1, 2], [-3.0, 0.0]], ids=str)
@pytest.mark.parametrize(
    "scoring", ["f1", "recall", "precision", "jaccard", "average_precision", "neg_brier_score"]
)
def test_the_second_class_is_the_positive_one(scoring, labels):
    X, y = make_data(2)
    options = {"Cs": [0.1, 1.0], "cv": 2, "scoring": scoring, **NEW_FORMS}
    plain = LogisticCV(**options).fit(X, y)
    model = LogisticCV(**options).fit(X, np.take(labels, y))
    assert_array_equal(model.scores_, plain.scores_)
    expected = get_scorer(scoring)(plain, X, y, sample_weight=WEIGHTS)
    assert model.score(X, np.take(labels, y).tolist(), WEIGHTS) == expected
    assert model.classes_.tolist() == labels


@pytest.mark.parametrize("labels", [["no", "yes"], [1, 2]], ids=str)
def test_a_scorer_keeps_its_own_positive_class(labels):
    X, y = make_data(2)
    options = {"Cs": [0.1, 1.0], "cv": KFold(2), "tol": TIGHT, **NEW_FORMS}
    flipped = LogisticCV(scoring="f1", **options).fit(X, 1 - y)
    model = LogisticCV(scoring=make_scorer(f1_score, pos_label=labels[0]), **options)
    assert_allclose(model.fit(X, np.take(labels, y)).scores_, flipped.scores_)
    assert model.score(X, np.take(labels, y)) == flipped.score(X, 1 - y)


def test_an_unknown_label_is_not_scored_as_the_negative_class():
    X, y = make_data(2)
    model = LogisticCV(Cs=[1.0], scoring="f1_micro").fit(X, y)
    assert model.score(X, 2 - y) == np.mean(model.predict(X) == 2 - y)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
@pytest.mark.parametrize(
    ("scoring", "lacking"),
    [
        ("f1_macro", 2 / 3),
        ("recall_macro", 2 / 3),
        ("top_k_accuracy", 1),
        ("roc_auc_ovo", 1),
        ("balanced_accuracy", 1),  # takes no labels
        (make_scorer(f1_score, average="macro", labels=["a", "b"], pos_label=None), 1),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:The least populated class")
def test_a_test_set_that_lacks_a_class(scoring, lacking):
    y = np.repeat([0, 1, 2], [29, 28, 3])
    model = LogisticCV(Cs=[100.0], scoring=scoring, **NEW_FORMS)
    model.fit(np.eye(3)[y], np.array(["a", "b", "c"])[y])
    assert_allclose(np.sort(model.scores_.ravel()), [lacking] * 2 + [1] * 3)


@pytest.mark.parametrize("l1_ratios", [[1, 0], [0, 1]])
def test_a_tie_goes_to_the_first_c_and_then_the_first_ratio(l1_ratios):
    X = np.tile([[-1.0], [1.0]], (10, 1))
    model = LogisticCV(Cs=[0.01, 10], l1_ratios=l1_ratios, scoring="accuracy", **NEW_FORMS)
    model.fit(X, X[:, 0] > 0)
    assert (model.C_, model.l1_ratio_) == (0.01, 0)
    model.set_params(Cs=[10, 0.01]).fit(X, X[:, 0] > 0)
    assert (model.C_, model.l1_ratio_) == (10, l1_ratios[0])


@each(CROSS_VALIDATED)
def test_one_standard_error_rule(subject):
    X, y = subject.data(n_samples=300, n_features=20)
    grid = {"Cs": np.geomspace(10, 0.01, 20), **NEW_FORMS} if subject.n_classes else {"alphas": 20}
    run = subject.exact(X, y, rule="1se", **grid)
    model = run.estimator
    if subject.n_classes:
        values, losses = model.Cs_[::-1], -model.scores_[:, 0, ::-1]
    else:
        values, losses = model.alphas_, model.mse_path_.T
    best = losses.mean(axis=0).argmin()
    within = losses.mean(axis=0) <= losses[:, best].mean() + losses[:, best].std(ddof=1) / 3**0.5
    assert within.argmax() < best
    assert run.values[0] == model.cv_curve_["1se"] == values[within.argmax()]
    assert_optimal(run, X, y)


@each(CROSS_VALIDATED)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": []}, "at least one split"),
        ({"cv": [(ROWS, [])]}, "test set of fold 0 is empty"),
        ({"cv": [(ROWS[10:], ROWS[:10]), ([], ROWS)]}, "training set of fold 1 is empty"),
        ({"cv": [(ROWS, [59])]}, "test set of fold 0 .*zero sample_weight"),
        ({"cv": [(ROWS, [60])]}, "cv must give rows"),
        ({"cv": [(ROWS, ROWS)], "rule": "1se"}, "at least 2 splits"),
        ({"cv": KFold(61)}, "n_splits=61"),
    ],
)
def test_unusable_folds(subject, options, message):
    with pytest.raises(ValueError, match=message):
        subject.run(*subject.data(), 1.0 * (ROWS < 59), **options)


def test_training_sets_of_one_row_or_one_value():
    X, y = make_data()
    y[:30] = 2.0
    model = InertialADMMLassoCV(alphas=3, cv=[([40], ROWS[:30]), (ROWS[:30], [40])]).fit(X, y)
    assert_allclose(model.mse_path_, np.full((3, 2), (y[40] - 2) ** 2))
    assert model.alpha_ == model.alphas_[0]


@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_a_training_set_that_lacks_one_of_three_classes(l1_ratio):
    X, y = make_data(3)
    model = LogisticCV(Cs=[1.0], l1_ratios=[l1_ratio], cv=[(y < 2, ROWS)], tol=1e-9).fit(X, y)
    # Two softmax rows at C are one binary row at C for L1, and at 2 C for L2.
    binary = Logistic(C=2 - l1_ratio, l1_ratio=l1_ratio, tol=1e-9).fit(X[y < 2], y[y < 2])
    assert model.cv_curve_["mean"].item() == pytest.approx(binary.score(X, y))


@pytest.mark.parametrize("scoring", ["neg_log_loss", "accuracy"])
def test_test_sets_of_one_row(scoring):
    X, y = make_data(3, 15, 3)
    model = LogisticCV(Cs=[1.0], cv=LeaveOneOut(), scoring=scoring, tol=TIGHT, **NEW_FORMS)
    model.fit(X, y)
    first = Logistic(tol=TIGHT).fit(X[1:], y[1:])
    logs = first.predict_log_proba(X)[0]
    expected = logs[y[0]] if scoring == "neg_log_loss" else float(logs.argmax() == y[0])
    assert model.scores_[0, 0, 0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.filterwarnings("ignore:Only one class")
def test_a_score_that_a_fold_cannot_have():
    X, y = make_data(2)
    with pytest.raises(ValueError, match="fold 0.*class"):
        LogisticCV(Cs=2, cv=[(ROWS, y == 1)], scoring="roc_auc").fit(X, y)


def test_several_targets_are_refused():
    X, y = make_data()
    with pytest.raises(ValueError, match="one target"):
        InertialADMMLassoCV().fit(X, np.c_[y, y])


def test_attributes_do_not_alias_arguments():
    X, y = make_data(2)
    grid = np.array([0.5, 0.1])
    InertialADMMLassoCV(alphas=grid).fit(X, y).alphas_[:] = 0
    model = LogisticCV(Cs=grid, l1_ratios=grid).fit(X, y)
    model.Cs_[:] = model.l1_ratios_[:] = 0
    LogisticCV(alphas=grid).fit(X, y).alphas_[:] = 0
    assert_array_equal(grid, [0.5, 0.1])


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("n_rows", [61, 1003])
@pytest.mark.parametrize("weighted", [False, True])
def test_roc_auc_by_name_counts_tied_rows_a_half(monkeypatch, form, n_rows, weighted):
    monkeypatch.setattr(scores, "MOST_VALUES", 700)
    rng = np.random.default_rng(0)
    kinds, offset = rng.integers(12, size=n_rows), rng.integers(2, size=n_rows) * weighted / 2
    table, weights = rng.normal(size=(12, 37)), rng.integers(4, size=n_rows) ** weighted
    y = np.where(table[kinds, 0] + rng.logistic(size=n_rows) > 0, "yes", "no")
    model = LogisticCV(Cs=np.geomspace(1e-3, 10, 7), cv=3, scoring="roc_auc", **NEW_FORMS)
    model.set_params(l1_ratios=[0.2]).fit(form(table[kinds]), y, weights, offset=offset)
    for fold, (_, test) in enumerate(StratifiedKFold(3).split(y, y)):
        for k, coef in enumerate(model.coefs_paths_[fold, 0, :, 0]):
            margins = (table @ coef[:-1])[kinds] + offset
            expected = roc_auc_score(y[test] == "yes", margins[test], sample_weight=weights[test])
            assert model.scores_[fold, 0, k] == pytest.approx(expected, abs=1e-12)
