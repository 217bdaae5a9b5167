"""The measure's distribution, from the draws so far, with errors by the jackknife."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, stdtrit

from rarely.compiling.arrays import Floats, Integers
from rarely.model import measures
from rarely.model.measures import Measure
from rarely.studies.quantity import Quantity
from rarely.studies.uncertainty.draws import normal_scores
from rarely.studies.uncertainty.surface import Draws, Surface, explained_variances, slopes_of

_POINTS = 4096  # At which the surface is read, and as many again toward the high values.
_LEAST_ERROR = 0.002  # Since a solved draw has a small error too.
_FEW_DRAWS = 256
_FARTHEST_SHIFT = 4.0


class Sample(NamedTuple):
    """The draws that have a result. Each belongs to one of several independent `sequences`."""

    scores: Floats
    sequences: Integers
    values: Floats
    std_errors: Floats


class Cloud(NamedTuple):
    """A distribution, as sorted values with weights that add up to 1."""

    values: Floats
    weights: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "Cloud":
        order = np.argsort(values)
        return cls(values[order], weights[order] / weights.sum())

    def mean(self) -> float:
        return float(self.values @ self.weights)

    def quantile(self, level: float) -> float:
        place = int(np.searchsorted(np.cumsum(self.weights), level))
        return float(self.values[min(place, len(self.values) - 1)])

    def chance_above(self, value: float) -> float:
        return float(self.weights[self.values > value].sum())

    def chance_below(self, value: float) -> float:
        return float(self.weights[self.values < value].sum())


class _Fit(NamedTuple):
    cloud: Cloud
    heights: Floats  # Of the surface, at `scores`.
    scores: Floats
    variance: float


class Spread:
    def __init__(
        self,
        sample: Sample,
        features: Callable[[Floats], Floats],
        *,
        measure: Measure,
        is_partial: bool,
        confidence: float,
        seed: int,
    ) -> None:
        """With `is_partial`, some draws had no result, so no surface holds everywhere."""
        self.sample, self._features, self._seed = sample, features, seed
        self._is_probability = is_probability = measures.is_probability(measure)
        self._sign = -1 if measures.is_gain(measure) else 1
        self._count = _POINTS * (1 if len(sample.values) <= _FEW_DRAWS else 4)
        with np.errstate(all="ignore"):
            # Causes add up in the cumulative hazard, even where a probability is near 1.
            values = sample.values
            sums = -np.log1p(-values) if is_probability else values
            heights = self._sign * np.log(sums)
            errors = sample.std_errors / sums / (1 - values if is_probability else 1)
        self._draws = Draws(features(sample.scores), heights, errors**2)
        self._has_surface = not is_partial and np.isfinite(heights).all()
        if self._has_surface:
            self._kernel = Surface.best_kernel(self._draws)
        groups = np.unique(sample.sequences)
        self._quantile = float(stdtrit(len(groups) - 1, (1 + confidence) / 2))
        self._fits = [self._fit(sample.sequences != group) for group in (-1, *groups)]
        self.cloud = self._fits[0].cloud

    def quantity(self, function: Callable[[Cloud], float], *, is_share: bool = False) -> Quantity:
        values = np.array([function(own.cloud) for own in self._fits])
        if is_share:
            # No draw shows what lies beyond all of them.
            unseen = 1 / (_POINTS if self._has_surface else len(self.sample.values) / 3)
            return self._share(values, unseen)
        if (values == values[0]).all() and not self._has_surface:
            return Quantity(values[0])
        if not np.isfinite(values).all() or values.min() <= 0:
            return Quantity(values[0], (0.0, 1.0 if self._is_probability else np.inf))
        factor = np.exp(
            min(np.hypot(self._half_width(np.log(values)), self._graininess(function)), 700)
        )
        highest = 1.0 if self._is_probability else np.inf
        return Quantity(values[0], (values[0] / factor, min(values[0] * factor, highest)))

    @cached_property
    def shares(self) -> list[Quantity]:
        """Each parameter's share in the variance of the heights."""
        found = np.array(
            [explained_variances(own.scores, own.heights) / own.variance for own in self._fits]
        )
        return [self._share(column, 0.002) for column in found.T]

    def _share(self, values: Floats, least_error: float) -> Quantity:
        half_width = max(self._half_width(values), least_error)
        value, lower, upper = np.clip(values[0] + half_width * np.array([0, -1, 1]), 0, 1)
        return Quantity(value, (lower, upper))

    def _half_width(self, values: Floats) -> float:
        return self._quantile * float(np.sqrt((len(values) - 2) * values[1:].var()))

    def _graininess(self, function: Callable[[Cloud], float]) -> float:
        """The relative error from reading the surface at only so many points."""
        if not self._has_surface:
            return 0.0
        found = np.log([function(own) for own in (self.cloud, *self._other_clouds)])
        return max(3 * float(found.std(ddof=1)), _LEAST_ERROR)

    @cached_property
    def _other_clouds(self) -> list[Cloud]:
        surface = Surface(self._draws, self._kernel)
        return [self._read(surface, *self._points(turn)).cloud for turn in (1, 2, 3)]

    @cached_property
    def _main_points(self) -> tuple[Floats, Floats, Floats]:
        return self._points(0)

    def _points(self, turn: int) -> tuple[Floats, Floats, Floats]:
        """Return where to read the surface: normal scores, their features and their weights.

        Half of them are shifted toward the high values, from which most of the mean comes.
        """
        shift = self._sign * slopes_of(self.sample.scores, self._draws.heights)
        shift *= _FARTHEST_SHIFT / max(float(np.linalg.norm(shift)), _FARTHEST_SHIFT)
        plain = _turned(normal_scores(len(shift), self._count, [self._seed, 1, turn]), shift)
        scores = np.vstack([plain, shift - plain])
        return scores, self._features(scores), expit(shift @ shift / 2 - scores @ shift)

    def _fit(self, chosen: Integers) -> _Fit:
        if self._has_surface:
            return self._read(Surface(self._draws.where(chosen), self._kernel), *self._main_points)
        values = self.sample.values[chosen]
        ranks = np.searchsorted(np.sort(values), values).astype(float)  # For lack of logarithms.
        cloud = Cloud.of(values, np.ones(len(values)))
        return _Fit(cloud, ranks, self.sample.scores[chosen], float(ranks.var()) + 1e-300)

    def _read(self, surface: Surface, scores: Floats, features: Floats, weights: Floats) -> _Fit:
        smooth = surface.at(features)
        heights = surface.with_misses(smooth)
        sums = np.exp(self._sign * heights)
        cloud = Cloud.of(-np.expm1(-sums) if self._is_probability else sums, weights)
        variance = max(
            float(heights[: self._count].var()), float(smooth[: self._count].var()), 1e-12
        )
        return _Fit(cloud, smooth[: self._count], scores[: self._count], variance)


def _turned(scores: Floats, direction: Floats) -> Floats:
    """Mirror the points so that their first and most even coordinate lies along `direction`."""
    normal = direction.copy()
    normal[0] += np.copysign(np.linalg.norm(direction), direction[0])
    if not normal.any():
        return scores
    normal /= np.linalg.norm(normal)
    return np.asarray(scores - 2 * np.outer(scores @ normal, normal))
