"""scikit-learn's own checks of an estimator, with none expected to fail."""

from sklearn.utils.estimator_checks import parametrize_with_checks

import skadmm

ESTIMATORS = [
    skadmm.InertialADMMLasso(),
    skadmm.InertialADMMElasticNet(),
    skadmm.InertialADMMLogisticRegression(),
    skadmm.InertialADMMLogisticRegression(l1_ratio=1),
    skadmm.InertialADMMLassoCV(),
    skadmm.InertialADMMElasticNetCV(),
    skadmm.InertialADMMLogisticRegressionCV(),
    skadmm.InertialADMMPoissonRegressor(),
    skadmm.InertialADMMGammaRegressor(),
    skadmm.InertialADMMTweedieRegressor(),
    skadmm.InertialADMMTweedieRegressor(power=1.5, l1_ratio=0.5, alpha=0.01),
    skadmm.PathCV(skadmm.InertialADMMLasso(), alphas=10),
    skadmm.PathCV(skadmm.InertialADMMLogisticRegression(), alphas=10),
]


@parametrize_with_checks(ESTIMATORS)
def test_check(estimator, check):
    check(estimator)
