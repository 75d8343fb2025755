"""A user's program for skadmm 0.1.0, with every public name, argument, method and attribute.

It must run as it is on every later version.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import sparse
from sklearn import config_context
from sklearn.model_selection import GroupKFold

import skadmm
from skadmm import plot, splitting

random = np.random.RandomState(0)
NAMES = ["age", "dose", "height", "weight"]
X = pd.DataFrame(random.normal(size=(60, 4)), columns=NAMES)
y = X.to_numpy() @ [2, -1, 0, 0] + random.normal(size=60)
labels = np.array(["high", "low", "mid"])[np.digitize(y, [-1, 1])]
weights, groups = np.linspace(0.5, 2, 60), np.arange(60) % 3

ADMM = {"sigma": 0.2, "inertia": 0.1, "rho": 1.2}
SHARED = {
    **ADMM,
    "c": 1.0,
    "method": "working-set",
    "fit_intercept": True,
    "tol": 1e-6,
    "max_iter": 200,
    "positive": False,
    "penalty_factor": [1, 1, 2, np.inf],
    "lower_bounds": -5,
    "upper_bounds": [5, 5, 5, 5],
    "standardize": True,
    "random_state": 0,
    "verbose": 0,
}
REGRESSOR = {**SHARED, "precompute": True, "copy_X": True, "selection": "random"}
CLASSIFIER = {
    **SHARED,
    "class_weight": "balanced",
    "solver": "saga",
    "dual": False,
    "intercept_scaling": 1,
    "multi_class": "auto",
    "n_jobs": 1,
}
SEARCH = {"cv": 3, "rule": "1se", "n_jobs": 1}


def use_estimator(model, target):
    assert model.set_params(**model.get_params(deep=True)) is model
    assert model.fit(X, target, weights) is model
    assert model.fit(X=X, y=target, sample_weight=weights).converged_
    assert model.predict(X=X).shape == (60,)
    assert model.score(X, target, weights) == model.score(X=X, y=target, sample_weight=weights)
    assert model.n_features_in_ == 4 and model.feature_names_in_.tolist() == NAMES
    assert model.coef_.any() and not model.coef_[..., 3].any()
    assert np.isfinite(model.intercept_).all() and 0 <= model.dual_gap_ < 1e-4
    assert min(np.min(model.n_iter_), model.n_admm_iter_, model.n_inner_iter_) >= 0
    keys = ["objective", "gap", "working_set_size", "n_admm_iter", "n_inner_iter", "c"]
    assert len({model.history_[key].shape for key in keys}) == 1
    use_display(plot.plot_convergence, estimator=model)
    with config_context(enable_metadata_routing=True):
        assert model.set_fit_request(sample_weight=True) is model
        assert model.set_score_request(sample_weight=True) is model
        assert model.get_metadata_routing().consumes("fit", ["sample_weight"])


def use_regressor(model):
    use_estimator(model, y)
    assert np.array_equal(model.sparse_coef_.toarray(), [model.coef_])
    path = model.path(X=X, y=y, alphas=5, eps=0.1, sample_weight=weights)
    use_path(path, "alpha", path.alphas, ())


def use_classifier(model):
    use_estimator(model, labels)
    assert model.classes_.tolist() == ["high", "low", "mid"] and model.solver_ == "admm"
    assert model.decision_function(X=X).shape == (60, 3)
    assert np.allclose(np.exp(model.predict_log_proba(X=X)), model.predict_proba(X=X))
    assert sparse.issparse(model.sparsify().coef_) and model.densify().coef_.shape == (3, 4)
    path = model.path(X=X, y=labels, Cs=5, eps=0.1, sample_weight=weights)
    use_path(path, "C", path.Cs, (3,))


def use_search(model, target, parameter, chosen):
    curve = model.cv_curve_
    assert curve["parameter"] == parameter and isinstance(curve["metric"], str)
    assert curve["grid"].shape == curve["mean"].shape == curve["standard_error"].shape == (3,)
    assert curve["min"] in curve["grid"] and np.isclose(curve["1se"], chosen)
    use_display(plot.plot_cv, estimator=model)
    with config_context(enable_metadata_routing=True):
        model.set_params(cv=GroupKFold(3)).fit(X, target, groups=groups)


def use_path(path, parameter, values, outputs):
    assert isinstance(path, skadmm.RegularizationPath) and len(path) == 3
    grid, coefs, gaps = path
    assert grid is path.grid is path[0] is values and path.parameter == parameter
    assert coefs is path.coefs and coefs.shape == (*outputs, 4, 5)
    assert gaps is path.dual_gaps and gaps.shape == path.n_iters.shape == (5,)
    assert path.intercepts.shape == (*outputs, 5) and path.feature_names.tolist() == NAMES
    use_display(path.plot, n_labels=0)


def use_display(draw, *args, **options):
    figure = Figure()
    ax = figure.add_subplot()
    display = draw(*args, ax=ax, **options)
    assert isinstance(display, plot.Display)
    assert display.ax_ is ax and display.figure_ is figure and display.lines_


def use_result(result, *arrays):
    assert result.success and isinstance(result.message, str) and result.residual < 1e-6
    assert 0 < result.nit <= result.ninner and np.allclose(result.x, [1, 0], atol=1e-5)
    assert all(result[name].shape == (2,) for name in arrays)


def regressors():
    use_regressor(skadmm.InertialADMMLasso(0.1, warm_start=True, **REGRESSOR))
    use_regressor(skadmm.InertialADMMElasticNet(0.1, l1_ratio=0.7, warm_start=True, **REGRESSOR))
    for cls in (skadmm.InertialADMMLasso, skadmm.InertialADMMElasticNet):
        model = cls(alpha=0.1, method="direct", rho="auto", c="auto")
        model.fit(sparse.csr_array(X.to_numpy()), np.c_[y, -y], check_input=False)
        assert model.coef_.shape == (2, 4) and len(model.history_) == len(model.n_iter_) == 2
    lasso = skadmm.InertialADMMLassoCV(alphas=3, eps=0.1, **REGRESSOR, **SEARCH)
    enet = skadmm.InertialADMMElasticNetCV(l1_ratio=0.7, alphas=3, eps=0.1, **REGRESSOR, **SEARCH)
    for model in (lasso, enet):
        use_regressor(model)
        assert model.alphas_.shape == (3,) and model.mse_path_.shape == (3, 3)
        use_search(model, y, "alpha", model.alpha_)
        assert type(model)(n_alphas=2).fit(X, y).alphas_.shape == (2,)
    assert enet.l1_ratio_ == 0.7


def classifiers():
    single, searching = (
        skadmm.InertialADMMLogisticRegression,
        skadmm.InertialADMMLogisticRegressionCV,
    )
    use_classifier(single("elasticnet", C=2, l1_ratio=0.5, warm_start=True, **CLASSIFIER))
    assert single(penalty="l1", alpha=0.5).fit(X, y > 0).decision_function(X).shape == (60,)
    grids = {"penalty": "elasticnet", "Cs": [0.1, 1, 10], "l1_ratios": [0.5]}
    model = searching(scoring="neg_log_loss", refit=True, **grids, **CLASSIFIER | SEARCH)
    use_classifier(model.set_params(use_legacy_attributes=False))
    assert model.scores_.shape == model.n_iter_.shape == (3, 1, 3)
    assert model.coefs_paths_.shape == (3, 1, 3, 3, 5)
    assert np.allclose(model.alphas_ * model.Cs_, 1) and np.isclose(model.alpha_ * model.C_, 1)
    assert model.l1_ratio_ == 0.5 and model.l1_ratios_.tolist() == [0.5]
    use_search(model, labels, "C", model.C_)
    model = searching(alphas=[1, 10], refit=False, use_legacy_attributes=True).fit(X, labels)
    assert list(model.scores_) == list(model.coefs_paths_) == ["high", "low", "mid"]
    assert model.C_.shape == model.alpha_.shape == model.l1_ratio_.shape == (3,)


def paths():
    options = {"eps": 0.1, "precompute": "auto", "Xy": None, "copy_X": True, "verbose": False}
    options.update(coef_init=np.zeros(4), positive=True, check_input=True)
    options.update(sample_weight=weights, fit_intercept=True, tol=1e-6)
    for function, ratio in ((skadmm.lasso_path, {}), (skadmm.enet_path, {"l1_ratio": 0.7})):
        path = function(X=X, y=y, alphas=5, **ratio, **options)
        use_path(path, "alpha", path.alphas, ())
        alphas, _, _, n_iters = function(X, y, n_alphas=2, return_n_iter=True)
        assert len(alphas) == len(n_iters) == 2
    use_display(plot.plot_path, path=path, feature_names=list("abcd"), n_labels=2, output=0)
    use_display(plot.plot_path, path)


def algorithms():
    """Each finds the point nearest to `target` with no negative entry."""
    target, zero, seen = np.array([1.0, -2.0]), np.zeros(2), []
    options = {**ADMM, "tol": 1e-8, "max_iter": 999, "max_inner": 99, "callback": seen.append}

    def project(v, step):
        return v.clip(0)

    def value_and_gradient(x):
        return np.sum((x - target) ** 2) / 2, x - target

    def b_procedure(r, b, gamma, s_start, b_start):
        s = (r + gamma * (b + target)) / (1 + gamma)
        yield s, s - target

    def resolvent(w):
        z = ((w + target) / 2).clip(0)
        yield z, w - z, 1.0

    for build, arguments in (
        (splitting.least_squares_procedure, {"A": np.eye(2), "b": target}),
        (splitting.smooth_procedure, {"value_and_gradient": value_and_gradient}),
    ):
        use_result(splitting.admm(build(*arguments.values()), project, zero, tol=1e-8), "p")
        problem = {"f_procedure": build(**arguments), "prox": project, "x0": zero}
        use_result(splitting.admm(**problem, c=2.0, p0=zero, strict=True, **options), "p")
    use_result(splitting.douglas_rachford(b_procedure, project, zero, tol=1e-8), "b")
    problem = {"b_procedure": b_procedure, "resolvent": project, "x0": zero}
    use_result(splitting.douglas_rachford(**problem, gamma=0.5, b0=zero, **options), "b")
    use_result(splitting.proximal_projection(resolvent, zero, tol=1e-8), "v", "z")
    problem = {"approximate_resolvent": resolvent, "x0": zero}
    use_result(splitting.proximal_projection(**problem, **options), "v", "z")
    assert seen[0].nit == 1
    assert np.isclose(splitting.max_inertia(rho=splitting.max_relaxation(inertia=0.2)), 0.2)


if __name__ == "__main__":
    assert isinstance(skadmm.__version__, str)
    regressors()
    classifiers()
    paths()
    algorithms()
