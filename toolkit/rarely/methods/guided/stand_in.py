"""The MTTF of independent parts in series, of which some wear out or are never repaired.

Their rates do not add up, and simulating them together takes a whole life of the busiest part. But
a *steady* part soon forgets its start, and so fails at a constant rate. Those are simulated apart,
and one exponential unit stands in for them beside the others. That is done at three rates around
the one that the trials found, and the MTTF is interpolated at the rate that the run finds.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.engine.flatten import flatten
from rarely.methods.guided.joining import bias_of_adding, early_failures, in_series
from rarely.model.measures import MTTF, Measure
from rarely.model.model import Model, down_text, never_repaired
from rarely.model.parts import Component, repair_modes
from rarely.sampling.combining import Trial, combined
from rarely.sampling.crowding import Crowding
from rarely.sampling.sampler import Sums
from rarely.structure.independence import Module, without_parts

_STEP = 0.25  # Between the logarithms of the three rates.
_MANY_EVENTS = 30  # In the steady parts, before the system fails. Fewer are cheap to simulate.
_MOST_BIAS = 3e-3  # It counts into the interval, and is a cautious bound.
_NAME = "steady_parts"


def with_stand_in(
    model: Model,
    parts: Sequence[Module],
    tried: Sequence[tuple[Module, Trial]],
    best: Callable[[Model, Measure], Trial],
) -> Trial | None:
    """None unless some of the parts that were `tried` are steady and busy, and some part is not."""
    if not all(trial.value > 0 for _, trial in tried):
        return None
    dropped, trials, bias = list[Module](), list[Trial](), 0.0
    for part, trial in tried:
        if (own_bias := _bias(part, trial)) < _MOST_BIAS:
            dropped.append(part)
            trials.append(trial)
            bias += own_bias
    others = [part for part in parts if not any(part is own for own in dropped)]
    lost = (model.components[name].lifetime for name in never_repaired(model))
    rate = min((own.rate(model.time_unit) for own in lost), default=0.0)
    rate += sum(part.copies / trial.value for part, trial in tried)
    events = sum(part.copies * _event_rate(part.model) for part in dropped)
    if not others or events <= _MANY_EVENTS * rate:
        return None
    busy, rest = without_parts(model, others, parts), without_parts(model, dropped, parts)
    steady = in_series(busy, MTTF(), dropped, trials) or best(busy, MTTF())
    if not steady.error < math.inf:
        return None
    rates = np.exp([-_STEP, 0, _STEP]) / steady.value
    beside = [best(_beside_one_unit(rest, own), MTTF()) for own in rates]
    return _interpolated(steady, beside, bias)


def _bias(part: Module, trial: Trial) -> float:
    """Of taking a part's rate to be constant from the start."""
    late = bias_of_adding(part.model, MTTF(), trial.value / part.copies)
    return late + early_failures(part, trial)


def _event_rate(model: Model) -> float:
    return Crowding.of(flatten(model, with_clocks=True)).event_rate


def _beside_one_unit(model: Model, rate: float) -> Model:
    """The unit's repair changes no MTTF. It is like another, so as to add no new time scale."""
    name = _NAME
    while name in model.components or name in model.networks:
        name += "_"
    repairs = (own.repair for part in model.components.values() for own in repair_modes(part))
    unit = Component(lifetime={"rate": float(rate)}, repair=next(repairs, None))
    components = {**model.components, name: unit}
    return replace(model, components=components, down=f"({down_text(model)}) or {name}")


def _interpolated(steady: Trial, beside: Sequence[Trial], bias: float) -> Trial:
    """By a parabola through the logarithms."""

    def combine(sums: list[Sums]) -> Floats:
        own, low, middle, high = (
            np.log(trial.sampler.value(its))
            for trial, its in zip((steady, *beside), sums, strict=True)
        )
        x = (math.log(steady.value) - own) / _STEP
        return np.asarray(
            np.exp(middle + x * (high - low) / 2 + x**2 * ((high + low) / 2 - middle))
        )

    value = beside[1].value
    share = min(value / steady.value, 1.0)  # Of the failures, which is about the slope.
    aside = min(steady.error / _STEP, 1.0)
    weights = np.array([share, aside, 1, aside])
    return combined([steady, *beside], weights, combine, value, bias)
