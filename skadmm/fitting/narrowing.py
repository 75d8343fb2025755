"""Fits without the empty columns of a sparse X, which are most of a hashing vectoriser's."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.parameters import Settings
from skadmm.fitting.fits import Fits
from skadmm.problem.penalty import FeatureOptions
from skadmm.problem.samples import ArraySamples, Samples


class Narrowing(NamedTuple):
    """Translates between all the features and those that have entries."""

    samples: ArraySamples
    features: Indices
    n_features: int

    @classmethod
    def of(cls, samples: Samples, options: FeatureOptions) -> "Narrowing | None":
        """None if too few are empty, or if a structure or a bound could move them off zero."""
        if not isinstance(samples, ArraySamples) or options.lifted or options.groups is not None:
            return None
        if not (filled := (samples.whole or samples).filled_columns):
            return None
        if np.any(options.lower > 0) or np.any(options.upper < 0):
            return None
        return cls(replace(samples, X=filled[1], whole=None), filled[0], samples.n_features)

    def options(self, options: FeatureOptions) -> FeatureOptions:
        factors, lower, upper = (
            values[self.features] if isinstance(values, np.ndarray) and values.ndim else values
            for values in (options.factors, options.lower, options.upper)
        )
        return options._replace(factors=factors, lower=lower, upper=upper)

    def settings(self, settings: Settings) -> Settings:
        if (listener := settings.listener) is None:
            return settings

        def widening(coef: Floats, intercepts: Floats) -> bool:
            wide = np.zeros((len(coef), self.n_features))
            wide[:, self.features] = coef
            return listener(wide, intercepts)

        return replace(settings, listener=widening)

    def widened(self, fits: Fits) -> Fits:
        for outcome in fits.all_outcomes:
            outcome.columns = [int(self.features[column]) for column in outcome.columns]
        models = fits.models._replace(features=self.features[fits.models.features])
        return replace(fits, models=models, n_features=self.n_features)
