"""From a measure to the missions and long runs that answer it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.engine.flatten import flatten
from rarely.engine.system import System
from rarely.methods.guided.planting import tables
from rarely.methods.guided.planting.blind_spots import blind_spot, waits_for_coincidence
from rarely.methods.guided.planting.formula import NEVER_TRUE, Formula
from rarely.methods.guided.planting.outline import Outline
from rarely.methods.guided.planting.sampler import (
    PlantingSampler,
    fitted_sampler,
    new_schedule,
    unfitted_sampler,
)
from rarely.methods.guided.planting.tables import Schedule
from rarely.methods.guided.planting.waits import Rhythm
from rarely.model import measures, times
from rarely.model.distributions import shape_of
from rarely.model.measures import Measure, Score
from rarely.model.model import Model, can_fail, never_repaired, wider_features
from rarely.sampling.combining import Combined, Trial, combined, try_out
from rarely.sampling.histories.schedules import Scales
from rarely.sampling.sampler import Sampler, Sums
from rarely.solvers.recovery import can_deadlock
from rarely.structure.cut_search import Family

# In units of the system's memory:
_WARM_UP, _START = 12, 20
_SCORED_PER_WARM_UP = 3
_LONG_MISSION = 1000  # Events.
_LONGEST_WARM_UP = 1000  # Events, that are spent on the long tail of a repair.
_UNSETTLED = 1e-4  # The share of failed units that may be older than the warm-up.
_LAST_SURVIVOR = 1e-7  # The chance that a unit without repair outlives the start.
_COMMON = 1e-4  # From such a chance of being down on, plain simulation is tried too.
_COMMON_WAIT = 1e-3  # From such a chance on, plain simulation meets even very long waits.

_BLIND = (
    "The system is no small Markov chain, and {}. That can hide likely ways to fail, so the value "
    "may be too hopeful by more than its interval says; use exact, or estimate its parts apart."
)

_LONG_WAITS = (
    "A failed unit may have to wait for a state that is rare or never comes, so the warm-up may be "
    "too short; use exact, or ask for interval-unavailability over the real mission."
)

_QUESTIONS = {
    Score.FIRST_FAILURE: tables.FIRST_FAILURE,
    Score.DOWNTIME: tables.DOWNTIME,
    Score.OUTAGES: tables.OUTAGES,
}


class Listed(NamedTuple):
    families: Sequence[Family]
    followed: int  # So many of the first get a share of their own.
    share_left_out: float
    by_units: bool = False  # As in `Formula.follow`.
    is_partial: bool = False  # There are too many to list, and these are only the first.


def can_plant(model: Model, measure: Measure) -> bool:
    """A planted failure needs a hazard, and the measure must be a sum over time."""
    has_hazards = not any(times.is_fixed(part.lifetime) for part in model.components.values())
    has_moments = measures.horizon(model, measure) or never_repaired(model) != can_fail(model)
    return bool(has_hazards and has_moments) and not isinstance(
        measure, measures.CycleFailure | measures.DowntimeExceeds
    )


def planting_trial(model: Model, measure: Measure, listed: Listed | None = None) -> Trial | None:
    """None if planting does not serve. With a list of cut sets, the scores are shared out."""
    trial = _Planner(model, measure, listed).trial() if can_plant(model, measure) else None
    if trial and _plants(trial.sampler) and (cause := blind_spot(model)):
        trial.sampler.doubts += (_BLIND.format(cause),)
    return trial


def planting_along(model: Model, measure: Measure, horizons: Sequence[float]) -> Sampler | None:
    """For a measure at the first of the falling `horizons`. Its missions score at all of them."""
    if not can_plant(model, measure) or blind_spot(model):
        return None
    trial = _Planner(model, measure, None, horizons=horizons).trial()
    return trial.sampler if trial else None


def main_path_alone(model: Model, measure: Measure) -> Trial | None:
    """Plain simulation of a long run, after a warm-up. None if the system never settles."""
    return _Planner(model, measure, None, plants=False).trial()


def _plants(sampler: Sampler) -> bool:
    if isinstance(sampler, Combined):
        return any(map(_plants, sampler.parts))
    return isinstance(sampler, PlantingSampler) and sampler.schedule.launches > 0


class _Planner:
    def __init__(
        self,
        model: Model,
        measure: Measure,
        listed: Listed | None,
        plants: bool = True,
        horizons: Sequence[float] = (),
    ) -> None:
        self._horizons = horizons
        self._model, self._measure, self._listed, self._plants = model, measure, listed, plants
        self._horizon = measures.horizon(model, measure)
        self._system = flatten(model, with_clocks=True)
        self._outline = Outline.of(model, self._system, self._horizon)
        self._scales = Scales.of(model, self._system) if len(self._system.cohorts) else None
        self._rhythm = rhythm = Rhythm.of(model, self._system)
        self._start = rhythm.start + max(
            _START * self._outline.memory,
            self._scales.settling if self._scales else 0.0,
            rhythm.period,
            _last_loss(model),
        )
        if can_deadlock(model) or never_repaired(model) == can_fail(model):
            self._start = math.inf
        if horizons and rhythm.period:  # Each would need a start that is in step with it.
            self._start = math.inf

    def trial(self) -> Trial | None:
        horizon, measure = self._horizon, self._measure
        if horizon and not (
            horizon > 3 * self._start and horizon * self._outline.event_rate > _LONG_MISSION
        ):
            return self._whole_mission(horizon)
        never_settles = math.isinf(self._start) and not measures.is_long_run(measure)
        if never_settles or (can_deadlock(self._model) and not wider_features(self._model)):
            return None
        if horizon and self._rhythm.period and isinstance(measure, measures.PointUnavailability):
            return self._mission(self._rhythm.in_step(self._start, horizon))
        if (far := self._long_run()) is None:
            return None
        if isinstance(measure, measures.MTBF):
            return self._as(far, lambda rate: 1 / rate)
        assert isinstance(far.sampler, PlantingSampler)
        start = max(self._start, 3 * far.sampler.long_span)
        if horizon and horizon < 2 * start:
            return self._whole_mission(horizon)
        if isinstance(
            measure, measures.Unavailability | measures.PointUnavailability | measures.Shortfall
        ):
            return far
        start = self._rhythm.in_step(start, horizon or 0.0)
        near = self._mission(start)
        return near and self._joined(near, far, start)

    def _whole_mission(self, horizon: float) -> Trial | None:
        trial = self._mission(horizon)
        if trial and isinstance(self._measure, measures.IntervalUnavailability):
            return self._as(trial, lambda downtime: downtime / horizon)
        return trial

    def _mission(self, end: float) -> Trial | None:
        question = _QUESTIONS[self._measure._score]
        stays_down = never_repaired(self._model) == can_fail(self._model)
        stays_down &= not (self._listed or self._horizons)
        stays_down &= "not" not in wider_features(self._model) and not any(
            own.renews for own in self._model.events.values()
        )
        if isinstance(self._measure, measures.PointUnavailability) or (
            stays_down and question == tables.FIRST_FAILURE
        ):
            question = tables.ENDS_DOWN
        system = flatten(self._model, end, with_clocks=True) if self._scales else self._system
        is_known = end == self._horizon and not self._scales
        outline = self._outline if is_known else Outline.of(self._model, system, end)
        return self._best(system, outline, new_schedule(question, None, end))

    def _long_run(self) -> Trial | None:
        scales, system = self._scales, self._system
        outline = Outline.of(self._model, system, None) if self._horizon else self._outline
        warm_up = max(_WARM_UP * outline.memory, scales.warm_up_of_ages if scales else 0.0)
        affordable = _LONGEST_WARM_UP / max(outline.event_rate, 1e-300)
        warm_up = max(warm_up, min(outline.old_age(_UNSETTLED), affordable))
        scored = self._rhythm.whole_periods(_SCORED_PER_WARM_UP * warm_up)
        is_settled = not never_repaired(self._model)
        warm_up = self._rhythm.start + warm_up if is_settled else self._start
        schedule = new_schedule(
            _QUESTIONS[self._measure._score], warm_up, warm_up + scored, is_settled
        )
        if isinstance(self._measure, measures.Shortfall):
            _, spare, scale = measures.demand_of(self._model)
            schedule = schedule._replace(spare=spare, scale=scale)
        trial = self._best(system, outline, schedule)
        if trial and scales and is_settled:
            trial.sampler.doubts += scales.doubts(warm_up)
        if trial and (can_deadlock(self._model) or waits_for_coincidence(self._model)):
            trial.sampler.doubts += (_LONG_WAITS,)
        return trial if schedule.end < math.inf else None

    def _best(self, system: System, outline: Outline, schedule: Schedule) -> Trial | None:
        model, listed = self._model, self._listed
        if listed and not (listed.is_partial or wider_features(model)):
            formula = Formula.of_families(
                model, outline.log_chances, listed.families, listed.share_left_out
            )
        else:
            formula = Formula.of(model, outline.log_chances, outline.log_tails)
            if listed:
                formula.follow(listed.families, listed.by_units)
        for log_wait in outline.piles.log_waits:
            formula.raise_by_common_cause(log_wait, outline.piles.log_chances)
        if not self._plants or (formula.top == NEVER_TRUE and wider_features(model)):
            alone = unfitted_sampler(system, outline, formula, schedule, self._horizons)[0]
            return None if listed else try_out(alone.without_planting())
        if (sampler := fitted_sampler(system, outline, formula, schedule, self._horizons)) is None:
            return None
        sampler.followed = listed.followed if listed else 0
        sampler.doubts = formula.doubts
        sampler.out_of_reach = _share_out_of_reach(model, outline)
        trials = [try_out(sampler)]
        if not listed and (chance := math.exp(formula.log_chances[formula.top])) > _COMMON:
            plain = sampler.without_planting()
            if chance * sampler.out_of_reach > _COMMON_WAIT:
                plain.out_of_reach = 0.0
            trials.append(try_out(plain))
        return min(trials, key=lambda trial: (trial.bias > _COMMON * 10, trial.work))

    def _as(self, trial: Trial, function: Callable[[Floats], Floats]) -> Trial:
        with np.errstate(divide="ignore"):
            value = float(function(np.array(trial.value)))
        return combined(
            [trial], np.ones(1), lambda sums: function(trial.sampler.value(sums[0])), value
        )

    def _joined(self, near: Trial, far: Trial, start: float) -> Trial:
        """A mission for the start, and the long-run rate from then on."""
        horizon = self._horizon

        def value(early: Floats, mean_end: Floats, rate: Floats) -> Floats:
            if not horizon:
                return np.asarray(mean_end + (1 - early) * (start + 1 / rate))
            return carried_on(self._measure, early, rate, start, horizon)

        def combine(sums: list[Sums]) -> Floats:
            mean_end = sums[0]["ends"] / sums[0]["exposure"]
            return value(near.sampler.value(sums[0]), mean_end, far.sampler.value(sums[1]))

        steps = 1 + 1e-3 * np.eye(3)[1:]
        with np.errstate(all="ignore"):
            early, rate = (
                near.value * np.append(1, steps[:, 1]),
                far.value * np.append(1, steps[:, 2]),
            )
            values = value(early, early * start / 2, rate)
            weights = np.nan_to_num(np.abs(values[1:] / values[0] - 1) * 1e3, nan=1.0)
        if horizon and min(self._horizons, default=horizon) < horizon / 2:
            weights = np.ones(2)  # The start decides the short ones.
        bias = 0.0 if horizon else self._rhythm.period * far.value  # It ignores the phase.
        return combined([near, far], weights, combine, float(values[0]), bias)._replace(
            early=near.value
        )


def carried_on(
    measure: Measure, early: Floats, rate: Floats, start: float, horizon: float | Floats
) -> Floats:
    """The measure, from a mission's score up to `start` and a constant rate after that."""
    later = rate * np.maximum(horizon - start, 0.0)
    if measure._score == Score.DOWNTIME:
        return np.asarray((early + later) / horizon)
    return np.asarray(early - (1 - early) * np.expm1(-later))


def _share_out_of_reach(model: Model, outline: Outline) -> float:
    """Roughly what waits too long for any scenario would add, as a share of the rest."""
    raised = np.logaddexp(outline.log_chances, outline.piles.log_beyond)
    if (raised <= outline.log_chances + _UNSETTLED).all():
        return 0.0
    both = (Formula.of(model, own, outline.log_tails) for own in (outline.log_chances, raised))
    near, whole = (own.log_chances[own.top] for own in both)
    return math.expm1(min(max(whole - near, 0.0), 1.0))


def _last_loss(model: Model) -> float:
    """The time by which all units without repair have failed, or infinity if that is unknown."""
    last = 0.0
    for part in (model.components[name] for name in never_repaired(model)):
        slowed = wider_features(model) or part.dormant_when or not model.failures_while_down
        slowest = min((1.0, *part.load_stress)) * min((1.0, *part.neighbour_stress))
        if slowed or not (slowest and part.lifetime.rate(model.time_unit)):
            return math.inf
        life = shape_of(part.lifetime, model.time_unit).quantile(
            _LAST_SURVIVOR / part.copies / part.count
        )
        last = max(last, life / slowest * math.ceil(part.count / (part.active or part.count)))
    return last
