"""How long a history is for each measure, and what the measure is in terms of its accounts.

With exponential lifetimes the system starts afresh whenever it is all up, so a history is one
cycle. With ageing units it never does, and a busy one seldom. A history then has an early part, in
which it settles, and a late one, which gives the rate of scoring from then on. A horizon of very
many cycles is reached by carrying that rate forward; any other is simulated to its end.
"""

import math
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.engine.flatten import all_up_rates
from rarely.engine.nominal import is_ageing, settled_ages
from rarely.engine.system import System
from rarely.model import measures, times
from rarely.model.distributions import shape_of
from rarely.model.events import event_times, is_scheduled, renewed_by, targets_of
from rarely.model.measures import Measure
from rarely.model.model import Model, never_repaired
from rarely.model.parts import Component, repair_modes
from rarely.sampling.crowding import Crowding
from rarely.sampling.histories import kernel
from rarely.sampling.histories.kernel import Schedule
from rarely.sampling.sampler import Sums
from rarely.solvers.recovery import can_deadlock

_MANY_CYCLES = 1000
_FAR = 2000  # Times as long as what it is compared with, so that leaving that out costs 0.05%.
_WARM_UP_CYCLES = 700
_FAILURES_PER_AGE = 5  # In a history, so that drawing the ages at its start costs little.
_LONG_TAIL = 1e-3

_UNSETTLED = (
    "With ageing spares, ageing units that other failures can destroy, or nearly fixed lifetimes, "
    "the system takes longer to reach its steady state than could be simulated, so the value may "
    "be off; ask for interval-unavailability over the real mission."
)


class Scales(NamedTuple):
    """The times that shape a history."""

    cycle: float  # The mean stay in the all-up state.
    repair: float  # A long repair.
    life: float  # The longest mean of a lifetime that ages, or 0.
    settling: float  # Until the ages have forgotten how they started.
    starts_settled: bool  # Whether ages drawn one by one are nearly those of the long run.
    ageing_units: int
    memory: float  # In which the crews forget their loads, if all up is rare; else 0.

    @classmethod
    def of(cls, model: Model, system: System) -> "Scales":
        unit, parts = model.time_unit, list(model.components.values())
        repairs = [mode.repair for part in parts for mode in repair_modes(part)]
        names = [name for name, part in model.components.items() if is_ageing(part, unit)]
        ageing = [model.components[name] for name in names]
        crowding = Crowding.of(system)
        return cls(
            cycle=1 / (float(all_up_rates(system).sum()) or 1e-100),
            repair=max((_long_time(t, unit) for t in repairs), default=0),
            life=max((1 / part.lifetime.rate(unit) for part in ageing), default=0.0),
            settling=max(
                (
                    min(_settling(model.components[name], unit), _renewed_by(model, name))
                    for name in names
                ),
                default=0.0,
            ),
            starts_settled=all(map(_starts_settled, ageing)) and not _has_ageing_victims(model),
            ageing_units=sum(part.copies * part.count for part in ageing),
            memory=crowding.memory if crowding.is_busy else 0.0,
        )

    @property
    def warm_up(self) -> float:
        """After a start with settled ages."""
        return max(self.warm_up_of_ages, 20 * self.repair, 20 * self.memory)

    @property
    def warm_up_of_ages(self) -> float:
        return min(self.settling, _WARM_UP_CYCLES * self.cycle * (1 if self.starts_settled else 30))

    def doubts(self, warm_up: float) -> tuple[str, ...]:
        """About a long-run value."""
        return (_UNSETTLED,) * (not self.starts_settled and warm_up < self.settling)


class Plan(NamedTuple):
    schedule: Schedule
    horizon: float | None = None  # If the late rate is carried forward to one.
    neglected: float = 0.0  # A time that is left out of the value or of that horizon.
    doubts: tuple[str, ...] = ()


def plan_for(model: Model, measure: Measure, scales: Scales, may_extend: bool = True) -> Plan:
    question, horizon = question_of(measure), measures.horizon(model, measure)
    if isinstance(measure, measures.CycleFailure):
        return Plan(Schedule(question, is_one_cycle=True))
    returns = not never_repaired(model)
    if horizon:
        is_long = horizon > max(
            _MANY_CYCLES * scales.cycle, _FAR * scales.repair, 2 * scales.settling
        )
        is_steady = returns and not can_deadlock(model) and question != kernel.EXCEEDS
        if not (may_extend and is_long and is_steady):
            allowed = measures.allowed_downtime(measure, horizon)
            return Plan(Schedule(question, horizon, is_horizon=True, allowed_downtime=allowed))
        question = kernel.DOWNTIME if question == kernel.ENDS_DOWN else question
    is_mttf = isinstance(measure, measures.MTTF)
    if not returns or (is_mttf and (can_deadlock(model) or not may_extend)):
        return Plan(Schedule(question))
    if not (scales.life or scales.memory):
        return Plan(Schedule(question, is_one_cycle=True), horizon, scales.repair * bool(horizon))
    if horizon or is_mttf:  # New or old units can make the start far riskier than the long run.
        late = max(scales.settling, 100 * scales.repair, 20 * scales.memory)
        end = min(1.5 * late, horizon or math.inf)
        return Plan(Schedule(question, end, late=late), horizon, scales.repair * (end < math.inf))
    warm_up = scales.warm_up
    end = warm_up + max(2 * warm_up, _FAILURES_PER_AGE * scales.ageing_units * scales.cycle)
    schedule = Schedule(question, end, is_settled=True, late=warm_up, counts_early=False)
    return Plan(schedule, doubts=scales.doubts(warm_up))


def value_of(measure: Measure, plan: Plan, sums: Sums) -> Floats:
    schedule, count = plan.schedule, sums["samples"]
    score, time = (sums[name].sum(axis=1) / count for name in ("scores", "times"))
    if schedule.is_horizon or isinstance(measure, measures.CycleFailure):
        is_mean = isinstance(measure, measures.IntervalUnavailability)
        return np.asarray(score / schedule.end if is_mean else score)
    if math.isinf(schedule.end) and not schedule.is_one_cycle:
        return np.asarray(time)
    rate = np.nan_to_num(sums["scores"][:, 1] / sums["times"][:, 1], nan=0.0, posinf=math.inf)
    if isinstance(measure, measures.Unavailability | measures.PointUnavailability):
        return np.asarray(rate)
    survivors, end = sums["survivors"] / count, schedule.end
    if schedule.is_one_cycle or schedule.is_settled:  # The rate holds from the start.
        score, time, survivors, end = 0 * score, 0 * time, np.ones(len(rate)), 0.0
    if plan.horizon is None:
        return np.asarray(time + np.where(survivors > 0, survivors / rate, 0.0))
    if isinstance(measure, measures.Unreliability):
        return np.asarray(score - survivors * np.expm1(-rate * (plan.horizon - end)))
    return np.asarray((score + rate * (plan.horizon - end)) / plan.horizon)


def shares_of(measure: Measure, plan: Plan, sums: Sums) -> Floats:
    """Those within the main path's span, and those of the late rate for the risk beyond it."""
    schedule, scores, shares = plan.schedule, sums["scores"][..., None], sums["shares"]
    within, late = shares.sum(axis=1) / scores.sum(axis=1), shares[:, 1] / scores[:, 1]
    if schedule.is_horizon or math.isinf(schedule.end):
        return np.asarray(within)
    if schedule.is_settled or isinstance(measure, measures.PointUnavailability):
        return np.asarray(late)
    weight = scores.sum(axis=1) / sums["samples"][:, None]
    if plan.horizon:
        is_mean = isinstance(measure, measures.IntervalUnavailability)
        weight /= value_of(measure, plan, sums)[:, None] * (plan.horizon if is_mean else 1)
    return np.asarray(weight * within + (1 - weight) * np.nan_to_num(late))


def question_of(measure: Measure) -> int:
    if isinstance(measure, measures.PointUnavailability):
        return kernel.ENDS_DOWN
    if isinstance(measure, measures.DowntimeExceeds):
        return kernel.EXCEEDS
    return {
        measures.Score.FIRST_FAILURE: kernel.FIRST_FAILURE,
        measures.Score.DOWNTIME: kernel.DOWNTIME,
        measures.Score.OUTAGES: kernel.OUTAGES,
    }[measure._score]


def _long_time(time: times.Time, unit: str) -> float:
    if times.is_exponential(time):  # This spares importing scipy.stats.
        return -math.log(_LONG_TAIL) / time.rate(unit)
    return shape_of(time, unit).quantile(_LONG_TAIL)


def _settling(part: Component, unit: str) -> float:
    """Regular lifetimes keep their rhythm for many rounds, and spread-out ones have long tails."""
    mean: float = 1 / part.lifetime.rate(unit)
    variance = shape_of(part.lifetime, unit).variance()
    variance += sum(
        own.probability * shape_of(own.repair, unit).variance() for own in repair_modes(part)
    )
    if not 0 < variance < math.inf:
        return math.inf
    rounds = 3 + 0.4 * mean**2 / variance + 4 * variance / mean**2
    old_age = float(np.quantile(settled_ages(part.lifetime, unit), 1 - _LONG_TAIL))
    return max(mean * rounds, old_age) * part.count / (part.active or part.count)


def _has_ageing_victims(model: Model) -> bool:
    """A victim's life is cut short, so its age is not distributed as its lifetime alone says."""
    parts = model.components
    victims = {spread.to for part in parts.values() for spread in part.propagation}
    victims |= {
        own.component for event in model.events.values() for own in targets_of(model, event)
    }
    victims |= {name for name, part in parts.items() if part.uncovered or part.factors}
    return any(is_ageing(parts[name], model.time_unit) for name in victims)


def _renewed_by(model: Model, name: str) -> float:
    """A time by which a schedule has renewed all of a component's units."""
    ends = np.full(model.components[name].copies, math.inf)
    for event in filter(is_scheduled, model.events.values()):
        for groups in renewed_by(model, event):
            if groups.component == name:
                own = ends[groups.indices.start : groups.indices.stop]
                own[:] = np.minimum(
                    own, sum(times.fixed_length(t, model.time_unit) for _, t in event_times(event))
                )
    return float(ends.max())


def _starts_settled(part: Component) -> bool:
    has_ageing_spares = (part.active or part.count) < part.count and part.spare_factor not in (0, 1)
    is_locked = times.is_fixed(part.lifetime) and all(
        times.is_fixed(mode.repair) for mode in repair_modes(part)
    )
    return not (has_ageing_spares or is_locked)
