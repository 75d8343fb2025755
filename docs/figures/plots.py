"""Draw docs/images/{path,cv,convergence}.png, as the manual's examples do."""

from pathlib import Path

from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.preprocessing import PolynomialFeatures

from skadmm import InertialADMMLasso, InertialADMMLassoCV, InertialADMMLogisticRegression
from skadmm.plot import Display, plot_convergence, plot_cv


def save(display: Display, name: str) -> None:
    display.figure_.set_size_inches(6.4, 4.2)
    display.figure_.savefig(Path(__file__).resolve().parents[1] / "images" / f"{name}.png", dpi=110)


def main() -> None:
    diabetes = load_diabetes()
    X, y = diabetes.data, diabetes.target
    save(InertialADMMLasso().path(X, y).plot(feature_names=diabetes.feature_names), "path")

    X = PolynomialFeatures(include_bias=False).fit_transform(X)
    save(plot_cv(InertialADMMLassoCV(standardize=True).fit(X, y)), "cv")

    model = InertialADMMLogisticRegression(l1_ratio=1, tol=1e-8)
    save(plot_convergence(model.fit(*load_breast_cancer(return_X_y=True))), "convergence")


if __name__ == "__main__":
    main()
