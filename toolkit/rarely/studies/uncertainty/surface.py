"""A smooth surface through the draws' results, and the distribution that follows from it.

The surface is a trend plus a Gaussian process. It is cheap, so it can be read at thousands of
points. What it misses at each draw, when fitted without that draw, is then added back to the
points of about the same height. So a poor surface costs precision and no more: at worst, the
distribution is that of the draws themselves. The simulation's noise is taken out of those misses.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from rarely.compiling.arrays import Floats
from rarely.studies.uncertainty.trend import Trend, fitted_trend

_MOST_FITTED = 256  # Further draws only measure the misses.
_LENGTHS, _ROUGHNESSES = (1.5, 3.0, 6.0), (0.0, 0.1, 1.0, 10.0)
_NUGGETS = 1e-7, 1e-3, 0.1  # Of the variance about the trend.
_LEAST_RELEVANCE = 0.3
_BINS = 32
_NEIGHBOURS = 9  # With fewer, a single miss would move a quantile.


class Draws(NamedTuple):
    """The draws' results as *heights*: on a scale such as the logarithm, where higher is worse."""

    features: Floats
    heights: Floats
    variances: Floats

    def where(self, chosen: object) -> "Draws":
        return Draws(*(column[chosen] for column in self))  # type: ignore[call-overload]


class Kernel(NamedTuple):
    trend: Trend  # Its coefficients are fitted again, to first order, with each set of draws.
    scales: Floats  # By feature.
    slope_variance: float
    variance: float
    nugget: float

    def between(self, one: Floats, other: Floats) -> Floats:
        plane = self.slope_variance * (self.trend.gradients(one) @ self.trend.gradients(other).T)
        if not self.variance:
            return np.asarray(plane)
        distance = cdist(one * self.scales, other * self.scales)
        matern = (1 + distance + distance**2 / 3) * np.exp(-distance)
        return np.asarray(plane + self.variance * matern)


class Surface:
    def __init__(self, draws: Draws, kernel: Kernel) -> None:
        fitted, others = draws.where(slice(_MOST_FITTED)), draws.where(slice(_MOST_FITTED, None))
        self._draws, self._kernel, self._fitted = draws, kernel, fitted
        own = kernel.between(fitted.features, fitted.features)
        inverse = np.linalg.inv(own + np.diag(fitted.variances + kernel.nugget))
        self._weights = inverse @ (fitted.heights - kernel.trend.at(fitted.features))
        self.misses = np.append(
            self._weights / np.diag(inverse), others.heights - self.at(others.features)
        )

    @classmethod
    def best_kernel(cls, draws: Draws) -> Kernel:
        """Choose the kernel that predicts each draw best from the others."""
        draws = draws.where(slice(_MOST_FITTED))
        slopes = slopes_of(draws.features, draws.heights)
        spread = float(draws.heights.var()) + 1e-12
        trend = fitted_trend(draws.features, draws.heights)
        rest = float(np.var(draws.heights - trend.at(draws.features))) + 1e-5 * spread
        relevance = np.sqrt(np.abs(slopes) / (np.abs(slopes).max() + 1e-300))
        relevance = np.maximum(relevance, _LEAST_RELEVANCE / np.sqrt(len(slopes)))
        kernels = [
            Kernel(
                trend,
                relevance / length,
                spread,
                roughness * length**2 * rest,
                nugget * rest + 1e-9 * spread,
            )
            for length, roughness, nugget in product(_LENGTHS, _ROUGHNESSES, _NUGGETS)
            if roughness or length == _LENGTHS[0]
        ]
        return min(kernels, key=lambda own: float(np.mean(cls(draws, own).misses ** 2)))

    def at(self, features: Floats) -> Floats:
        near = self._kernel.between(features, self._fitted.features)
        return np.asarray(self._kernel.trend.at(features) + near @ self._weights)

    def with_misses(self, heights: Floats) -> Floats:
        """Add to each height the miss of one of the draws whose predicted heights are nearest."""
        predicted = self._draws.heights - self.misses
        order = np.argsort(predicted)
        borders = (predicted[order][1:] + predicted[order][:-1]) / 2
        noise = float(self._draws.variances.mean())
        real = np.sqrt(max(1 - noise / (float(np.mean(self.misses**2)) + 1e-300), 0.0))
        count = min(_NEIGHBOURS, len(order))
        first = np.clip(np.searchsorted(borders, heights) - count // 2, 0, len(order) - count)
        turns = np.argsort(np.argsort(heights)) % count
        return np.asarray(heights + real * self.misses[order][first + turns])


def slopes_of(features: Floats, heights: Floats) -> Floats:
    centred = features - features.mean(axis=0)
    return np.asarray(np.linalg.lstsq(centred, heights - heights.mean())[0])


def explained_variances(scores: Floats, heights: Floats) -> Floats:
    """For each score, the variance of the mean height given that score: Sobol's first order."""
    deviations, found = heights - heights.mean(), []
    for column in scores.T:
        order = np.argsort(column)
        # A line takes the steep ends, where bins would lose variance.
        line = slopes_of(column[:, None], deviations)[0] * (column - column.mean())
        bins = np.array_split((deviations - line)[order], _BINS)
        found.append(line.var() + np.mean([own.mean() ** 2 for own in bins]))
    return np.array(found)
