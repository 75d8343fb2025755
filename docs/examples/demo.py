"""Fit a Lasso and a sparse classifier to real data, beside scikit-learn."""

from statistics import median
from timeit import repeat

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.linear_model import Lasso
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import PolynomialFeatures, scale

from skadmm import InertialADMMLasso, InertialADMMLogisticRegression


def show_chosen(names: np.ndarray, coef: np.ndarray) -> None:
    chosen = np.argsort(-np.abs(coef))[: np.count_nonzero(coef)]
    print(f"{chosen.size} of {coef.size} features chosen:")
    for j in chosen:
        print(f"  {names[j]:<24}{coef[j]:>10.4g}")


def milliseconds(model: BaseEstimator, X: np.ndarray, y: np.ndarray) -> float:
    return 1000 * median(repeat(lambda: model.fit(X, y), number=1, repeat=9))


def regression(alpha: float = 3.0) -> None:
    diabetes = load_diabetes()
    terms = PolynomialFeatures(interaction_only=True, include_bias=False)
    X, y = scale(terms.fit_transform(diabetes.data)), diabetes.target
    names = np.char.replace(terms.get_feature_names_out(diabetes.feature_names).tolist(), " ", "*")

    print(f"Lasso: diabetes progression in {len(y)} patients, with interactions, alpha={alpha:g}")
    ours = InertialADMMLasso(alpha=alpha).fit(X, y)
    show_chosen(names, ours.coef_)

    print(f"\n{'':<14}{'objective':>14}{'duality gap':>14}{'time':>12}")
    for label, model in [("skadmm", ours), ("scikit-learn", Lasso(alpha=alpha))]:
        time = milliseconds(model, X, y)
        objective = np.mean((y - model.predict(X)) ** 2) / 2 + alpha * np.abs(model.coef_).sum()
        print(f"{label:<14}{objective:>14.6f}{model.dual_gap_:>14.1e}{time:>9.2f} ms")
    print("Both use their default tol. `make bench` compares them at equal accuracy.")


def classification(C: float = 0.1) -> None:
    cancer = load_breast_cancer()
    X, X_test, y, y_test = train_test_split(cancer.data, cancer.target, random_state=0)

    print(f"\nL1 logistic regression: is a breast tumour benign? {len(y)} biopsies, C={C:g}")
    model = InertialADMMLogisticRegression(C=C, l1_ratio=1, standardize=True).fit(X, y)
    show_chosen(cancer.feature_names, model.coef_[0])
    print(f"Duality gap {model.dual_gap_:.1e}, after {model.n_iter_[0]} rounds.")
    print(f"Accuracy on {len(y_test)} other biopsies: {model.score(X_test, y_test):.1%}")


regression()
classification()
