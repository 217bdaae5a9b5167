"""Joining independent parts that are simulated apart, each on its own time scale."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from rarely.compiling.arrays import Floats
from rarely.engine.flatten import flatten
from rarely.engine.nominal import is_ageing
from rarely.errors import some
from rarely.methods.guided.planting.outline import Outline
from rarely.model import measures
from rarely.model.conditions import Copies
from rarely.model.events import is_scheduled
from rarely.model.measures import Measure
from rarely.model.model import (
    Model,
    down_text,
    first_general_time,
    never_repaired,
    parse_condition,
    wider_features,
)
from rarely.model.parts import Component, repair_modes, units_to_fail
from rarely.sampling.combining import Trial, combined
from rarely.sampling.crowding import Crowding
from rarely.sampling.histories.schedules import Scales
from rarely.sampling.sampler import Sums
from rarely.solvers.recovery import can_deadlock
from rarely.structure.independence import Module, is_loner, one_copy

MOST_BIAS = 1e-3
# A part's unavailability is taken to stay below so many times its mean. But ageing units may all
# wear out within one repair time.
_UNEVENNESS = 4
_UNSEEN = (
    "No failure was seen in a trial of the independent part with {}, so the value may leave it "
    "out; estimate that part by itself."
)


def adds_up(model: Model, measure: Measure) -> bool:
    """Whether the system's value follows from its parts' values, at least if failures are rare."""
    if isinstance(measure, measures.MTTF):
        return not (never_repaired(model) or can_deadlock(model))
    return not isinstance(
        measure, measures.CycleFailure | measures.DowntimeExceeds | measures.Shortfall
    )


def in_series(
    model: Model, measure: Measure, parts: Sequence[Module], trials: Sequence[Trial]
) -> Trial | None:
    """None if failures are too common for the parts' values to be enough."""
    copies = np.array([part.copies for part in parts])

    def rates_of(values: Floats) -> Floats:
        return np.asarray(
            1 / values if measure._is_time else -np.log1p(-np.minimum(values, 1 - 1e-16))
        )

    def value_of(values: Floats) -> Floats:
        total = copies @ rates_of(values)
        return np.asarray(1 / total if measure._is_time else -np.expm1(-total))

    def combine(sums: list[Sums]) -> Floats:
        return value_of(
            np.array([own.sampler.value(its) for own, its in zip(trials, sums, strict=True)])
        )

    with np.errstate(all="ignore"):
        values = np.array([trial.value for trial in trials])
        rates, value = copies * rates_of(values), float(value_of(values))
        weights = np.nan_to_num(rates / rates.sum(), nan=1.0)
    bias = bias_of_adding(model, measure, value)
    if isinstance(measure, measures.MTTF):
        bias += sum(map(early_failures, parts, trials))
    if not bias < MOST_BIAS:
        return None
    weights[~((values > 0) & (values < math.inf))] = 1 / len(parts)
    whole = combined(trials, weights, combine, value, bias)
    return with_unseen_parts(whole, [part.model for part in parts], trials)


def early_failures(part: Module, trial: Trial) -> float:
    """A part's MTTF allows for its own early failures. A plain Markov chain has none extra."""
    may_have = first_general_time(part.model) or wider_features(part.model)
    return part.copies * trial.early if may_have else 0.0


def with_unseen_parts(whole: Trial, parts: Sequence[Model], trials: Sequence[Trial]) -> Trial:
    """Add a doubt if some parts' trials saw no failure, since the others could converge alone."""
    unseen = [
        own for own, trial in zip(parts, trials, strict=True) if not 0 < trial.value < math.inf
    ]
    if 0 < len(unseen) < len(parts):
        whole.sampler.doubts += (_UNSEEN.format(some(list(unseen[0].components))),)
    return whole


class Pool(NamedTuple):
    """A system that is down while `k` of `size` independent members like this one are."""

    member: Model
    k: int
    size: int


def as_pool(model: Model, measure: Measure) -> Pool | None:
    """The model as a pool of its one component's copies or units, if several of them must fail."""
    (name, part), *others = model.components.items()
    asks_one_moment = isinstance(measure, measures.Unavailability | measures.PointUnavailability)
    stays_down = isinstance(measure, measures.Unreliability) and never_repaired(model)
    if others or not (asks_one_moment or stays_down) or not is_loner(model, name):
        return None
    down, member = parse_condition(model, down_text(model)), one_copy(model, name)
    unit = Component(lifetime=part.lifetime, repair=part.repair, modes=part.modes, age=part.age)
    pool = Pool(member, down.k, part.copies)
    if part.copies == 1:
        pool = Pool(replace(member, components={name: unit}), units_to_fail(part), part.count)
        if replace(unit, count=part.count, needed=part.needed) != member.components[name]:
            return None
    elif down.inputs != (Copies(name, range(part.copies), is_all=True),):
        return None
    return pool if pool.k > 1 else None


def in_parallel(pool: Pool, member: Trial) -> Trial:
    def tail(chance: Floats) -> Floats:
        return np.asarray(betainc(pool.k, pool.size - pool.k + 1, np.minimum(chance, 1.0)))

    def combine(sums: list[Sums]) -> Floats:
        return tail(member.sampler.value(sums[0]))

    value, raised = tail(member.value * np.array([1, 1 + 1e-6]))
    weight = (raised / value - 1) * 1e6 if value > 0 else pool.k
    return combined([member], np.array([weight]), combine, float(value))


def bias_of_adding(model: Model, measure: Measure, value: float) -> float:
    """Rates add up only while outages do not overlap, and each part soon forgets its start."""
    if isinstance(measure, measures.IntervalUnavailability):
        ageing = (part for part in model.components.values() if is_ageing(part, model.time_unit))
        quickest = max(
            (own.repair.rate(model.time_unit) for part in ageing for own in repair_modes(part)),
            default=0.0,
        )
        return value * max(_UNEVENNESS, quickest * (measures.horizon(model, measure) or 0.0))
    if not measure._is_time:  # A shared schedule makes the parts' risks rise and fall together.
        is_mean = isinstance(measure, measures.Unavailability)
        return value * _UNEVENNESS * (is_mean and any(map(is_scheduled, model.events.values())))
    system = flatten(model, with_clocks=bool(model.events) or None)
    memory = Outline.of(model, system, None).memory if model.events else Crowding.of(system).memory
    if isinstance(measure, measures.MTTF) and len(system.cohorts):
        memory = max(memory, Scales.of(model, system).settling)
    return _UNEVENNESS * memory / value if value > 0 else math.inf
