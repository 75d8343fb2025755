"""Check an installed skadmm, in an environment that has none of its extras."""

import sys
from importlib.metadata import version
from pathlib import Path

from sklearn.datasets import load_diabetes, load_wine

import skadmm
import skadmm.plot
import skadmm.splitting

package = Path(skadmm.__file__).resolve().parent
assert package.is_relative_to(Path(sys.prefix).resolve()), f"imported from {package}"
assert version("skadmm") == skadmm.__version__
assert (package / "py.typed").exists() and (package / "core" / "loop.pyi").exists()

for model, load, least_score in [
    (skadmm.InertialADMMLasso(alpha=0.1), load_diabetes, 0.5),
    (skadmm.InertialADMMLogisticRegression(l1_ratio=1), load_wine, 0.95),
]:
    X, y = load(return_X_y=True)
    assert model.fit(X, y).converged_ and model.score(X, y) > least_score
print(f"skadmm {skadmm.__version__} fits from {package}")
