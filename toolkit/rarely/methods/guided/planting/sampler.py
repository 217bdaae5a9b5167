"""The sampler that plants failures, and the pilots that fit it to a system."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.engine.clocks import foresight_for
from rarely.engine.system import NONE, System
from rarely.engine.transitions import new_state, require_no_fault
from rarely.methods.guided.planting import main_path
from rarely.methods.guided.planting.formula import Formula
from rarely.methods.guided.planting.learning import Learner
from rarely.methods.guided.planting.long_queues import busiest_queue
from rarely.methods.guided.planting.long_waits import OUT_OF_REACH
from rarely.methods.guided.planting.main_path import run_histories
from rarely.methods.guided.planting.outline import Outline
from rarely.methods.guided.planting.tables import (
    ENDS_DOWN,
    FIRST_FAILURE,
    OUTAGES,
    Design,
    Scenarios,
    Schedule,
    new_scenarios,
)
from rarely.sampling.crowding import Crowding
from rarely.sampling.sampler import Chunk, Sampler, Sums, Work, pilot_work
from rarely.sampling.tally import new_tally

MOST_UNITS, MOST_TAKEN = 600, 5000  # In one scenario.
_EVENTS = 2000  # In a batch.
_PILOT_SCENARIOS = 1000, 1500, 2000, 3000, 4000, 6000
_MOST_PILOT_EVENTS = 150_000  # In one round, roughly.
_PILOT_LIMIT = 100 * _MOST_PILOT_EVENTS
_FEWEST_PILOT_HISTORIES = 4
_GOOD_ENOUGH = 4.0  # A relative variance times events, with which ±1% takes 160,000 events.
_MOST_LAUNCHES, _LONGEST_HISTORY = 2000, 50_000
_SPAN_TAIL = 1e-3
_HOLD = 1.000001  # Of a delay, so that the hold outlasts it despite rounding.

_LEFT_OUT = (
    "The cut sets that could be listed leave out too much of the chance of failure, and the rest "
    "is too rare to be seen unaided. Use exact, or simplify the model."
)


@dataclass
class PlantingSampler(Sampler):
    """Its value is a mission's mean score, or a long run's score in a unit of time."""

    system: System
    design: Design
    schedule: Schedule
    most_taken: int
    most_units: int
    share_left_out: float
    followed: int = 0  # So many of the formula's first families get their shares of the score.
    shortfall: float = 0.0  # Of failed units on the main path, which lacks the oldest ones.
    supplied: int = 0  # The most failed units of a cut set that come from the main path.
    out_of_reach: float = 0.0  # A share of the value, behind waits too long for a scenario.
    long_span: float = 0.0  # Hardly any of the score comes from longer scenarios.

    events_per_batch = _EVENTS

    @property
    def numerical_doubt(self) -> str:  # type: ignore[override]
        return OUT_OF_REACH if self.out_of_reach > self.share_left_out else _LEFT_OUT

    def sample(self, work: Work) -> Chunk:
        return self.run(work, max(self.schedule.launches, 1))[0]

    def run(self, work: Work, room: int) -> tuple[Chunk, Scenarios]:
        system, design, schedule = self.system, self.design, self.schedule
        scenarios = new_scenarios(design, room, self.most_taken, self.most_units)
        tally, accounts = new_tally(work), np.zeros(work.batches, main_path.ACCOUNT)
        shares = np.zeros((work.batches, self.followed))
        by_horizon = np.zeros((work.batches, len(design.horizons)))
        splits = int(design.thresholds_passed.max(initial=0))
        state = new_state(system, 1 + splits, schedule.foresight)
        run_histories(
            system,
            state,
            design,
            scenarios,
            schedule,
            np.zeros(1 + splits, main_path.CLOCK),
            work.rng,
            tally,
            accounts,
            shares,
            by_horizon,
        )
        require_no_fault(state)
        sums: Sums = {name: accounts[name] for name in accounts.dtype.names or ()}
        hits = tally.hits + accounts["left_out_hits"].astype(np.int64)
        sums |= {"hits": hits, "samples": tally.samples, "shares": shares, "by_horizon": by_horizon}
        return tally.chunk(sums), scenarios

    def value(self, sums: Sums) -> Floats:
        return np.asarray((sums["planted"] + sums["left_out"]) / sums["exposure"])

    def unseen(self, total: Sums) -> float:
        """All scenarios of a history share its main path, which may never have seen a unit fail.

        A group that is failed there already can change a score by about that score.
        """
        rates, stays, copies = self._alike_groups
        time = float(total["exposure"][0]) * (self.schedule.end if self.schedule.is_mission else 1)
        changes = np.minimum(rates * stays, 1.0) * np.exp(-copies * rates * time / 2)
        return math.hypot(super().unseen(total), float(changes.max(initial=0.0)))

    @cached_property
    def _alike_groups(self) -> tuple[Floats, Floats, Floats]:
        """The rates and stays of each kind of group that has a planted unit, and their numbers."""
        traits = self.design.traits[
            (self.design.traits["usual"] != NONE) & (self.schedule.launches > 0)
        ]
        pairs, copies = np.unique(traits["rate"] + 1j * traits["stay"], return_counts=True)
        return pairs.real, pairs.imag, copies.astype(float)

    def numerical_error(self, total: Sums) -> float:
        """What is left out is in doubt until the main path has met it often.

        A rate of first failures is taken among the paths that were up when a scenario began, and
        so is too low by the chance of failing during one.
        """
        value = float(self.value(total)[0])
        error = self.share_left_out / (1 + float(total["left_out_hits"][0])) ** 2
        error += self.shortfall * self.supplied + self.out_of_reach
        if self.schedule.question == FIRST_FAILURE and not self.schedule.is_mission:
            error += float(total["spans"][0] / total["exposure"][0])
        return error * value if value else 0.0

    def without_planting(self) -> "PlantingSampler":
        """The main path alone, which serves better if failures are common."""
        design = replace(self.design, cuts=replace(self.design.cuts, top=NONE))
        schedule = self.schedule._replace(launches=0)
        supplied = self.supplied + self.most_units
        return replace(
            self, design=design, schedule=schedule, share_left_out=0.0, supplied=supplied
        )


def new_schedule(
    question: int, warm_up: float | None, end: float, is_settled: bool = False
) -> Schedule:
    """A mission has no warm-up."""
    foresight = 0.0 if is_settled else foresight_for(float(end))
    return Schedule(
        question, float(warm_up or 0), float(end), warm_up is None, is_settled, foresight
    )


def unfitted_sampler(
    system: System,
    outline: Outline,
    formula: Formula,
    schedule: Schedule,
    horizons: Sequence[float] = (),
) -> tuple[PlantingSampler, Learner]:
    planted, is_entry = outline.planted(formula.leaves), schedule.question <= OUTAGES
    hold = max(formula.longest_delay, outline.longest_delay)
    has_sequel = hold > 0 or (is_entry and (formula.is_relaxed or outline.awaits_events))
    schedule = schedule._replace(
        ends_in_failure=is_entry or has_sequel, has_sequel=has_sequel, hold=float(_HOLD * hold)
    )
    sizes = formula.largest([0] * len(planted), 1), formula.largest(planted.tolist(), 0)
    # A retrial follows the same scenarios again, which those with victims do not allow.
    may_split = not (schedule.is_mission or has_sequel or len(outline.routes))
    queue = busiest_queue(Crowding.of(system).crowds, sizes[1] * may_split)
    # The score of a sequel comes at another time than the scenario's end.
    is_timed = schedule.is_mission and not has_sequel and schedule.question != ENDS_DOWN
    learner = Learner(
        system, outline, formula, schedule, queue, np.array(horizons if is_timed else (), float)
    )
    sampler = PlantingSampler(
        system,
        learner.design(),
        schedule,
        max(sizes[0], 1),
        max(sizes[1], 1),
        formula.share_left_out,
    )
    if not schedule.is_mission:
        sampler.shortfall = outline.share_older(2 * schedule.warm_up)
        groups, levels = np.transpose(formula.leaves)
        unplanted = (levels - planted) * ~outline.traits["is_lost"][groups]
        sampler.supplied = formula.largest(unplanted.tolist(), 0)
    return sampler, learner


def fitted_sampler(
    system: System,
    outline: Outline,
    formula: Formula,
    schedule: Schedule,
    horizons: Sequence[float] = (),
) -> PlantingSampler | None:
    """None if a cut set takes too many failures. Pilots have fixed seeds, and are discarded."""
    sampler, learner = unfitted_sampler(system, outline, formula, schedule, horizons)
    schedule, most_units = sampler.schedule, sampler.most_units
    if most_units > MOST_UNITS or sampler.most_taken > MOST_TAKEN or formula.top == NONE:
        return None
    start_cost = 1 + system.cohorts["end_life"].max(initial=0) * (
        1.0 if schedule.is_settled else 0.05
    )
    main_cost = start_cost + outline.event_rate * schedule.end
    cost, balance = 3 * most_units + outline.event_rate * min(outline.memory, schedule.end) + 1, 3.0
    if _FEWEST_PILOT_HISTORIES * main_cost > _PILOT_LIMIT:
        return None
    for stream, wanted in enumerate(_PILOT_SCENARIOS):
        count = min(wanted, max(_MOST_PILOT_EVENTS / cost, wanted / 5))
        launches = min(
            _launches(balance * main_cost, cost), math.ceil(count / _FEWEST_PILOT_HISTORIES)
        )
        histories = math.ceil(count / launches)
        work = pilot_work(np.random.default_rng(stream), histories, 1, _PILOT_LIMIT)
        sampler.schedule = schedule._replace(launches=launches)
        chunk, scenarios = sampler.run(work, launches * histories)
        if chunk.sums is None:
            return None
        main_events = chunk.sums["main_events"].sum()
        main_cost = start_cost + main_events / histories
        cost = max((chunk.events - main_events) / launches / histories, 1.0)
        scores = scenarios.heads["score"].reshape(histories, launches)
        learner.learn(scenarios)
        sampler.design = learner.design()
        if scores.any():
            sampler.long_span = _long_span(scenarios)
            balance = _balance(scores / scores.max(), main_cost / cost)
            if stream and np.var(scores / scores.mean()) * cost < _GOOD_ENOUGH:
                break
    sampler.schedule = schedule._replace(launches=_launches(balance * main_cost, cost))
    return sampler


def _launches(events: float, cost: float) -> int:
    return int(np.clip(min(events, _LONGEST_HISTORY) / cost, 2, _MOST_LAUNCHES))


def _balance(scores: Floats, launches_per_path: float) -> float:
    """The best ratio of the scenarios' events to the main path's, by the variance of each."""
    histories, launches = scores.shape
    # Launches are spread evenly over time, so only what sets neighbours apart is their own noise.
    within = float(np.mean(np.diff(scores) ** 2)) / 2 if launches > 1 else 0.0
    between = float(scores.mean(axis=1).var(ddof=1)) - within / launches
    between = max(between, within / launches / math.sqrt(histories))  # Its error.
    best = math.sqrt(within / between / launches_per_path) if between > 0 else 1.0
    return float(np.clip(best, 0.5, 5.0))


def _long_span(scenarios: Scenarios) -> float:
    spans = scenarios.heads["end"] - scenarios.heads["start"]
    order = np.argsort(-spans, kind="stable")
    shares = np.cumsum(scenarios.heads["score"][order])
    return float(spans[order][np.argmax(shares > _SPAN_TAIL * shares[-1])])
