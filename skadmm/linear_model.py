"""The drop-in classes and functions, under scikit-learn's own names.

`make_pipeline` names a step after its class, and `SelectFromModel` picks its threshold by that
name, so both treat these as they treat the originals.
"""

from skadmm.estimators.glm import (
    InertialADMMGammaRegressor,
    InertialADMMPoissonRegressor,
    InertialADMMTweedieRegressor,
)
from skadmm.estimators.lasso import InertialADMMElasticNet, InertialADMMLasso
from skadmm.estimators.lasso_cv import InertialADMMElasticNetCV, InertialADMMLassoCV
from skadmm.estimators.logistic import InertialADMMLogisticRegression
from skadmm.estimators.logistic_cv import InertialADMMLogisticRegressionCV
from skadmm.estimators.multi_task import (
    InertialADMMMultiTaskElasticNet,
    InertialADMMMultiTaskElasticNetCV,
    InertialADMMMultiTaskLasso,
    InertialADMMMultiTaskLassoCV,
)
from skadmm.estimators.path_functions import enet_path, lasso_path
from skadmm.estimators.quantile import InertialADMMQuantileRegressor

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "Lasso",
    "LassoCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "PoissonRegressor",
    "QuantileRegressor",
    "TweedieRegressor",
    "enet_path",
    "lasso_path",
]


class Lasso(InertialADMMLasso):
    __doc__ = InertialADMMLasso.__doc__


class LassoCV(InertialADMMLassoCV):
    __doc__ = InertialADMMLassoCV.__doc__


class ElasticNet(InertialADMMElasticNet):
    __doc__ = InertialADMMElasticNet.__doc__


class ElasticNetCV(InertialADMMElasticNetCV):
    __doc__ = InertialADMMElasticNetCV.__doc__


class LogisticRegression(InertialADMMLogisticRegression):
    __doc__ = InertialADMMLogisticRegression.__doc__


class LogisticRegressionCV(InertialADMMLogisticRegressionCV):
    __doc__ = InertialADMMLogisticRegressionCV.__doc__


class MultiTaskElasticNet(InertialADMMMultiTaskElasticNet):
    __doc__ = InertialADMMMultiTaskElasticNet.__doc__


class MultiTaskElasticNetCV(InertialADMMMultiTaskElasticNetCV):
    __doc__ = InertialADMMMultiTaskElasticNetCV.__doc__


class MultiTaskLasso(InertialADMMMultiTaskLasso):
    __doc__ = InertialADMMMultiTaskLasso.__doc__


class MultiTaskLassoCV(InertialADMMMultiTaskLassoCV):
    __doc__ = InertialADMMMultiTaskLassoCV.__doc__


class PoissonRegressor(InertialADMMPoissonRegressor):
    __doc__ = InertialADMMPoissonRegressor.__doc__


class GammaRegressor(InertialADMMGammaRegressor):
    __doc__ = InertialADMMGammaRegressor.__doc__


class QuantileRegressor(InertialADMMQuantileRegressor):
    __doc__ = InertialADMMQuantileRegressor.__doc__


class TweedieRegressor(InertialADMMTweedieRegressor):
    __doc__ = InertialADMMTweedieRegressor.__doc__
