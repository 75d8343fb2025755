"""Search ADMM's hyperparameters for the least work.

Every setting solves the same problem, so the held-out score cannot choose among them. The search
is scored by inner steps instead. It uses the direct method, where the settings matter most.
"""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import PolynomialFeatures, scale

from skadmm.linear_model import Lasso


def least_work(model: Lasso, X: np.ndarray, y: np.ndarray) -> float:
    return -model.n_inner_iter_


X, y = load_diabetes(return_X_y=True)
X = scale(PolynomialFeatures(interaction_only=True, include_bias=False).fit_transform(X))

search = GridSearchCV(
    Lasso(alpha=3, method="direct", tol=1e-6),
    {"sigma": [0.1, 0.9], "inertia": [0, 0.18], "rho": [1, 1.5], "c": [0.1, 1]},
    scoring={"work": least_work, "r2": "r2"},
    refit="work",
    cv=2,
).fit(X, y)

results = search.cv_results_
steps, r2 = -results["mean_test_work"], results["mean_test_r2"]
print("inner steps  held-out R2  settings")
for k in np.argsort(steps):
    print(f"{steps[k]:>11.0f}{r2[k]:>13.4f}  {results['params'][k]}")
assert np.ptp(r2) < 1e-3
