"""Sparse linear models for scikit-learn, fitted by inertial relaxed inexact ADMM."""

from skadmm import linear_model, penalties, plot
from skadmm.estimators.cox import InertialADMMCoxRegression
from skadmm.estimators.glm import (
    InertialADMMBinomialRegressor,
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
from skadmm.estimators.path_cv import PathCV
from skadmm.estimators.path_functions import enet_path, lasso_path
from skadmm.estimators.path_result import RegularizationPath
from skadmm.estimators.quantile import InertialADMMQuantileRegressor

__version__ = "0.1.0"

__all__ = [
    "InertialADMMBinomialRegressor",
    "InertialADMMCoxRegression",
    "InertialADMMElasticNet",
    "InertialADMMElasticNetCV",
    "InertialADMMGammaRegressor",
    "InertialADMMLasso",
    "InertialADMMLassoCV",
    "InertialADMMLogisticRegression",
    "InertialADMMLogisticRegressionCV",
    "InertialADMMMultiTaskElasticNet",
    "InertialADMMMultiTaskElasticNetCV",
    "InertialADMMMultiTaskLasso",
    "InertialADMMMultiTaskLassoCV",
    "InertialADMMPoissonRegressor",
    "InertialADMMQuantileRegressor",
    "InertialADMMTweedieRegressor",
    "PathCV",
    "RegularizationPath",
    "enet_path",
    "lasso_path",
    "linear_model",
    "penalties",
    "plot",
]
