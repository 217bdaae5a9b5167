"""A second opinion on a simulation, by formulas that share none of its assumptions.

It adds up what the cut sets give if units are independent, or pile up behind one long repair. All
that it leaves out makes failure likelier, so it is a floor. It holds for any distributions, but
only to first order in rare failures, so unlike the bounds it proves nothing.
"""

import math

import numpy as np
from scipy.special import betainc

from rarely.compiling.arrays import Floats
from rarely.model import measures, times
from rarely.model.distributions import shape_of
from rarely.model.measures import Measure, Score
from rarely.model.model import Model, never_repaired, wider_features
from rarely.model.parts import Component, mean_repair, repair_modes, unit_speeds, units_to_fail
from rarely.structure.cut_search import Family
from rarely.structure.leading_cuts import leading_cuts
from rarely.structure.pile_ups import lasting, pile_ups

_MOST_COMPONENTS = 100
_RARE, _SLACK = 0.01, 0.95
_AGES = np.append(0.0, np.geomspace(1e-9, 1, 400))  # Shares of the time so far.
_MOMENTS = np.geomspace(1e-6, 1, 40)  # Shares of the horizon.


def least_risk(model: Model, measure: Measure) -> float:
    """A floor under the measure, or under 1 / a mean time. It is 0 where none is known."""
    moments = _moments(model, measure)
    is_first = measure._score == Score.FIRST_FAILURE
    is_plain = not wider_features(model) and (is_first or model.failures_while_down)
    if not (len(moments) and is_plain and len(model.components) <= _MOST_COMPONENTS):
        return 0.0
    broken = {name: _chance_broken(model, name, moments) for name in model.components}
    families = leading_cuts(model).families
    chances = {family: _chances(model, family, broken, moments) for family in families}
    if sum(own.max() for own in chances.values()) > _RARE:
        return 0.0
    risks = {own: _risk(model, measure, own, moments, chances[own]) for own in families}
    total, used = 0.0, set[str]()
    for family in sorted(risks, key=risks.__getitem__, reverse=True):
        if used.isdisjoint(names := _names(family)):  # Those that overlap might count twice.
            total, used = total + risks[family], used | names
    return _SLACK * total if total < _RARE or measure._is_time else 0.0


def _moments(model: Model, measure: Measure) -> Floats:
    """The times at which the chance of being down is needed."""
    horizon, unit = measures.horizon(model, measure), model.time_unit
    if isinstance(measure, measures.Unavailability):
        return np.array([math.inf])
    if measure._is_time and not never_repaired(model):
        modes = (mode for part in model.components.values() for mode in repair_modes(part))
        return _MOMENTS * 100 / min((mode.repair.rate(unit) for mode in modes), default=1.0)
    if not horizon or isinstance(measure, measures.DowntimeExceeds):
        return np.zeros(0)
    if isinstance(measure, measures.IntervalUnavailability):
        return horizon * (np.arange(len(_MOMENTS)) + 0.5) / len(_MOMENTS)
    return horizon * (_MOMENTS if isinstance(measure, measures.Unreliability) else np.ones(1))


def _risk(
    model: Model, measure: Measure, family: Family, moments: Floats, chances: Floats
) -> float:
    if measure._score == Score.DOWNTIME:
        return float(chances.mean())
    parts = [model.components[name] for name in _names(family)]
    if all(times.is_exponential(own.lifetime) and repair_modes(own) for own in parts):
        rate = float((chances / moments).max())  # Each stretch of time is a fresh trial.
        return rate if measure._is_time else max(rate * moments[-1] / 2, float(chances.max()))
    return 0.0 if measure._is_time else float(chances.max())


def _chances(model: Model, family: Family, broken: dict[str, Floats], moments: Floats) -> Floats:
    """That a cut set of the family is complete, at each moment."""
    tails = [betainc(k, len(pool) - k + 1, broken[pool[0][0]]) for pool, k in family.choices]
    chances = np.prod([np.ones(len(moments)), *tails], axis=0)
    lifetimes = (part.lifetime for part in model.components.values())
    if family.order == 1 and (moments[0] == math.inf or all(map(times.is_exponential, lifetimes))):
        pool = family.choices[0][0]
        for own in pile_ups(model, pool[0][0], len(pool)):
            if own.is_certain and own.holders == 1 and _is_steady(model):
                chances = np.maximum(chances, (own.waits <= moments[:, None]) @ own.chances)
    return np.asarray(chances)


def _is_steady(model: Model) -> bool:
    """Whether so few units are failed that failures come at their nominal rates."""
    unit = model.time_unit
    return not never_repaired(model) and all(
        part.lifetime.rate(unit) * mean_repair(part, unit) < _RARE
        for part in model.components.values()
    )


def _chance_broken(model: Model, name: str, moments: Floats) -> Floats:
    """For one group of independent units, which fail as slowly as they ever can."""
    part, unit = model.components[name], model.time_unit
    speed, rate = min(unit_speeds(part)), part.lifetime.rate(unit)
    if not (speed and rate) or (
        not times.is_exponential(part.lifetime) and _is_acted_on(model, name)
    ):
        return np.zeros(len(moments))
    if moments[0] == math.inf:
        load = np.full(1, speed * rate * mean_repair(part, unit))
    else:
        ages = moments[:, None] * _AGES
        lives = _failing_first(part, speed * (moments[:, None] - ages), unit)
        load = (lives * lasting(part, ages[:, 1:], unit)).sum(axis=1)
    return np.asarray(betainc(units_to_fail(part), part.needed, load / (1 + load)))


def _failing_first(part: Component, ends: Floats, unit: str) -> Floats:
    """The chance that a unit's first life ends between each two of these falling times."""
    if times.is_exponential(part.lifetime):
        rate = part.lifetime.rate(unit)
        return np.asarray(np.exp(-rate * ends[:, 1:]) * -np.expm1(rate * np.diff(ends)))
    shift, frozen = shape_of(part.lifetime, unit)
    if part.age or not frozen:
        return np.zeros_like(ends[:, 1:])
    return np.asarray(np.maximum(-np.diff(frozen.cdf(ends - shift)), 0.0))


def _is_acted_on(model: Model, name: str) -> bool:
    """A unit that is aged or failed early is new again, and so safer, at some later times."""
    part, parts = model.components[name], model.components.values()
    is_victim = any(own.to == name for other in parts for own in other.propagation)
    has_spares = (part.active or part.count) < part.count
    return bool(
        is_victim or has_spares or part.dormant_when or part.load_stress or part.neighbour_stress
    )


def _names(family: Family) -> set[str]:
    return {name for pool, _ in family.choices for name, _ in pool}
