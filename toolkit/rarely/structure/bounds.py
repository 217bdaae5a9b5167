"""Cheap rigorous bounds on a measure, from the cut sets alone.

The units of a group fail no slower, and are repaired no faster, than independent units at the
group's extreme rates; and the other way round. So the system lies between two with independent
units, for which a cut set's chance is a product of binomial tails.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from rarely.compiling.arrays import Floats
from rarely.model import measures
from rarely.model.measures import Measure, Score
from rarely.model.model import (
    Model,
    busy_crew,
    first_general_time,
    never_repaired,
    wider_features,
)
from rarely.model.parts import Component, repair_modes, unit_speeds, units_to_fail
from rarely.structure.cut_search import Family
from rarely.structure.leading_cuts import leading_cuts

_SLACK = 1e-9  # For rounding.


class Enclosure(NamedTuple):
    lower: float
    upper: float
    # For each family: how much its cut sets alone add at least, to the value or to 1 / the MTTF.
    least_scores: dict[Family, float]


class _Unit(NamedTuple):
    failure: float
    repair: float

    def chance_failed(self, time: float) -> float:
        if self.failure in (0, math.inf):
            return min(self.failure, 1.0)
        total = self.failure + self.repair
        return -math.expm1(-total * time) * self.failure / total


def enclose(model: Model, measure: Measure) -> Enclosure:
    highest = math.inf if measure._is_time or isinstance(measure, measures.Shortfall) else 1.0
    is_plain = not (first_general_time(model) or wider_features(model))
    if not is_plain or isinstance(measure, measures.CycleFailure):
        return Enclosure(0.0, highest, {})
    families, is_complete = leading_cuts(model)
    time = measures.horizon(model, measure) or math.inf
    least = _least_scores(model, measure, families, time)
    lower = max(least.values(), default=0.0) * (1 - _SLACK)
    upper = _greatest_score(model, measure, families, time) if is_complete else math.inf
    upper *= 1 + _SLACK
    if measure._is_time:
        return Enclosure(1 / upper if upper else math.inf, 1 / lower if lower else math.inf, least)
    return Enclosure(lower, min(upper, 1.0), least)


def _least_scores(
    model: Model, measure: Measure, families: list[Family], time: float
) -> dict[Family, float]:
    is_first = measure._score == Score.FIRST_FAILURE
    has_none = isinstance(measure, measures.MTBF | measures.DowntimeExceeds)
    if has_none or not (is_first or model.failures_while_down):
        return {}
    units = {name: _best_unit(model, part) for name, part in model.components.items()}

    def chances(at: float) -> Floats:
        down = _chances_down(model, units, at)
        tails = (
            math.prod(_tail(k, len(pool), down[pool[0][0]]) for pool, k in family.choices)
            for family in families
        )
        return np.fromiter(tails, float)

    if isinstance(measure, measures.IntervalUnavailability):
        scores = chances(time / 2) / 2
    elif not is_first:
        scores = chances(time)
    else:
        # Each stretch of time is a fresh trial, from a state no better than all up.
        paces = [unit.failure + unit.repair for unit in units.values() if unit.failure] or [1.0]
        stretches = {min(2 / pace, time) for pace in (min(paces), max(paces))}
        trials = [_over_trials(chances(own), own, time) for own in stretches]
        scores = np.max(trials, axis=0)
    return dict(zip(families, scores.tolist(), strict=True))


def _over_trials(chances: Floats, stretch: float, time: float) -> Floats:
    if time == math.inf:
        return np.asarray(chances / stretch)
    return np.asarray(-np.expm1(np.log1p(-np.minimum(chances, 1 - _SLACK)) * (time // stretch)))


def _greatest_score(model: Model, measure: Measure, families: list[Family], time: float) -> float:
    """Bound the measure from above, or one over it if it is a mean time, by a sum over cut sets.

    A cut set is completed as often as a repair undoes it, plus once if it ends complete.
    """
    parts = model.components
    units = {name: _worst_unit(model, name) for name in parts}
    down = _chances_down(model, units, time)
    undoing = {name: units_to_fail(p) * max(_repair_rates(model, p)) for name, p in parts.items()}
    chance = frequency = 0.0
    for family in families:
        picks = [(pool[0][0], k) for pool, k in family.choices]
        if all(down[name] for name, _ in picks):
            log = math.log(family.size) + sum(k * math.log(down[name]) for name, k in picks)
            chance += (own := math.exp(min(log, 600)))
            frequency += own * sum(k * undoing[name] for name, k in picks)
    if isinstance(measure, measures.MTBF):
        return frequency
    if isinstance(measure, measures.MTTF):
        is_known = chance < 1 and not never_repaired(model)
        return 2 * frequency / (1 - chance) ** 2 if is_known else math.inf
    is_ever = isinstance(measure, measures.Unreliability | measures.DowntimeExceeds)
    return chance + time * frequency if is_ever else chance


def _chances_down(model: Model, units: dict[str, _Unit], time: float) -> dict[str, float]:
    return {
        name: _tail(units_to_fail(part), part.count, units[name].chance_failed(time))
        for name, part in model.components.items()
    }


def _tail(k: int, items: int, chance: float) -> float:
    """Return the chance that at least `k` of `items` independent events happen."""
    return float(betainc(k, items - k + 1, chance))


def _failure_rate(model: Model, part: Component, extreme: Callable[..., float]) -> float:
    return float(extreme(unit_speeds(part)) * part.lifetime.rate(model.time_unit))


def _repair_rates(model: Model, part: Component) -> list[float]:
    return [mode.repair.rate(model.time_unit) for mode in repair_modes(part)] or [0.0]


def _best_unit(model: Model, part: Component) -> _Unit:
    return _Unit(_failure_rate(model, part, min), max(_repair_rates(model, part)))


def _worst_unit(model: Model, name: str) -> _Unit:
    parts, part = model.components.values(), model.components[name]
    if any(spread.to == name for other in parts for spread in other.propagation):
        return _Unit(math.inf, 0.0)
    speed = 0.0 if part.repair_blocked_when else 1.0
    if crew := busy_crew(model, part):
        units = sum(other.copies * other.count for other in parts if other.crew == crew)
        speed *= model.crews[crew].size / units if model.crews[crew].discipline == "shared" else 0.0
    return _Unit(_failure_rate(model, part, max), speed * min(_repair_rates(model, part)))
