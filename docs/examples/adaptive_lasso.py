"""The adaptive Lasso: penalise each feature by the inverse of its coefficient in a first fit.

Strong features are then shrunk less and weak ones more. The data is diabetes progression, with
columns of noise added so that a wrong choice can be seen.
"""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import scale

from skadmm.linear_model import LassoCV

X, y = load_diabetes(return_X_y=True)
n_real = X.shape[1]
X = scale(np.hstack([X, np.random.default_rng(0).normal(size=(len(y), 40))]))
X, X_test, y, y_test = train_test_split(X, y, random_state=0)

first = LassoCV(alphas=30).fit(X, y)
with np.errstate(divide="ignore"):
    factors = 1 / np.abs(first.coef_)  # infinite, and so excluded, where the first fit has zero

# The factors have seen every fold, so these folds flatter weak penalties. "1se" leans against that.
adaptive = LassoCV(alphas=30, penalty_factor=factors, rule="1se").fit(X, y)

for name, model in [("Lasso", first), ("Adaptive Lasso", adaptive)]:
    real, noise = map(np.count_nonzero, np.split(model.coef_, [n_real]))
    score = model.score(X_test, y_test)
    print(f"{name:<15} keeps {real} real and {noise} noise features; test R2 {score:.3f}")
assert np.count_nonzero(adaptive.coef_[n_real:]) < np.count_nonzero(first.coef_[n_real:])
