"""Pickle every public class of the installed skadmm, and record what each object holds and says.

Run it once on a release, outside the checkout: python make_fixtures.py FOLDER. What it wrote stands
for the files that users keep, so it is never written again.
"""

import json
import pickle
import platform
import sys
from importlib.metadata import version
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.model_selection import KFold

import skadmm
from skadmm.plot import Display

METHODS = ["predict", "decision_function", "predict_proba", "predict_log_proba"]


def datasets():
    random = np.random.RandomState(0)  # the one generator whose stream NumPy never changes
    X = random.normal(size=(40, 4))
    Y = X @ [[2, 0], [-1, 1], [0, 0], [0, 3]] + 2 * random.normal(size=(40, 2)) + 1
    frame = pd.DataFrame(X, columns=["age", "dose", "height", "weight"])
    return {
        "target": (X, Y[:, 0]),
        "targets": (X, Y),
        "single": (X.astype(np.float32), Y[:, 0]),
        "named-target": (frame, Y[:, 0]),
        "binary": (X, np.where(Y[:, 0] > 1, "yes", "no")),
        "named-binary": (frame, Y[:, 0] > 1),
        "multinomial": (X, np.digitize(Y[:, 1], [0, 2]) + 1),
    }


def subjects(data):
    """Each object's name, the name of its data, and the object."""
    lasso, enet = skadmm.InertialADMMLasso, skadmm.InertialADMMElasticNet
    lasso_cv, enet_cv = skadmm.InertialADMMLassoCV, skadmm.InertialADMMElasticNetCV
    logistic = skadmm.InertialADMMLogisticRegression
    logistic_cv = skadmm.InertialADMMLogisticRegressionCV
    options = {"penalty_factor": [1, 0, 2, 1], "upper_bounds": np.ones(4), "standardize": True}
    search = {"Cs": [0.1, 1.0], "cv": 3, "scoring": "neg_log_loss"}
    for name, source, model in [
        ("lasso", "target", lasso(0.3)),
        ("lasso-targets", "targets", lasso(0.3, warm_start=True)),
        ("lasso-float32", "single", lasso(0.3, fit_intercept=False)),
        ("enet-named", "named-target", enet(0.3, method="direct", **options)),
        ("lasso-cv", "target", lasso_cv(alphas=4, cv=KFold(3), rule="1se")),
        ("enet-cv", "named-target", enet_cv(l1_ratio=[0.5, 1], alphas=4, cv=3)),
        ("binary", "binary", logistic(class_weight={"no": 2})),
        ("binary-named", "named-binary", logistic("l1", **options)),
        ("multinomial", "multinomial", logistic(C=0.5, l1_ratio=0.5)),
        ("sparsified", "multinomial", logistic(l1_ratio=1, C=0.2, warm_start=True)),
        ("binary-cv", "binary", logistic_cv(use_legacy_attributes=True, **search)),
        ("multinomial-cv", "multinomial", logistic_cv(use_legacy_attributes=False, **search)),
    ]:
        model.set_params(tol=1e-9).fit(*data[source])  # so that any correct refit agrees
        yield name, source, model.sparsify() if name == "sparsified" else model
    for cls in (lasso, enet, lasso_cv, enet_cv, logistic, logistic_cv):
        source = "binary" if cls in (logistic, logistic_cv) else "target"
        yield f"unfitted-{cls.__name__}", source, cls()
    yield "path-lasso", None, skadmm.lasso_path(*data["named-target"], alphas=4)
    yield "path-targets", None, enet().path(*data["targets"], alphas=4)
    yield "path-multinomial", None, logistic(l1_ratio=1).path(*data["multinomial"], Cs=4)
    yield "display", None, Display(None, None, [])  # matplotlib's pickles suit one version only


def plain(value):
    """`value` for JSON, with its types."""
    if sparse.issparse(value):
        return {type(value).__name__: plain(value.toarray())}
    if isinstance(value, np.ndarray | np.generic):
        return {value.dtype.str: value.tolist()}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    return repr(value)


def answers(model, X, y):
    found = {name: getattr(model, name)(X).tolist() for name in METHODS if hasattr(model, name)}
    return {**found, "score": float(model.score(X, y))}


def main(folder):
    folder.mkdir(parents=True)
    data, records = datasets(), {}
    for name, source, subject in subjects(data):
        record = {"class": type(subject).__name__, "data": source, "state": plain(vars(subject))}
        if source:
            record.update(repr=repr(subject), arguments=list(subject.get_params()))
        if hasattr(subject, "coef_"):
            record["answers"] = answers(subject, *data[source])
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(subject))
        records[f"{name}.pkl"] = record
        if name in ("enet-cv", "sparsified", "path-lasso"):
            joblib.dump(subject, folder / f"{name}.joblib")
            records[f"{name}.joblib"] = record
    made_with = {name: version(name) for name in ("numpy", "scipy", "scikit-learn", "joblib")}
    made_with.update(python=platform.python_version(), skadmm=skadmm.__version__)
    lines = [f"{json.dumps(name)}: {json.dumps(record)}" for name, record in records.items()]
    (folder / "records.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    (folder / "versions.json").write_text(json.dumps(made_with) + "\n", "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
