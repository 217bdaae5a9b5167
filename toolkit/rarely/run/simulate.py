"""One run, from the options that a user gives to the estimates that come out."""

import math
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypedDict

import numpy as np

from rarely import checks
from rarely.compiling.notice import announce_compiling, watching_compiler
from rarely.deadline import OutOfTime, Stopwatch
from rarely.errors import ModelError
from rarely.model import measures
from rarely.model.measures import Measure, Subject
from rarely.model.model import Model
from rarely.progress.line import report
from rarely.run.cross_checks import Inspector
from rarely.run.results import Estimate, Finding
from rarely.run.stops import stop_warning, stopped_short
from rarely.sampling.combining import Combined
from rarely.sampling.cycles.sampler import GotStuck
from rarely.sampling.runner import loop
from rarely.sampling.runner.batches import Summary
from rarely.sampling.runner.ending import Ending
from rarely.sampling.runner.feeds import check_executor
from rarely.sampling.runner.loop import Outcome, Settings
from rarely.sampling.sampler import Sampler, warm_up
from rarely.solvers.bracket import UNDERFLOW
from rarely.structure.edge_cases import COMES_TO_REST, certain_value

Seed = int | np.random.Generator | np.random.SeedSequence | None

NO_EVENT_LIMIT = 2**62
_MOST_WORKERS = 1024
_LEAST_TO_PREPARE, _LEAST_SHARE = 2.0, 0.25  # Seconds; and of the time limit, left for sampling.
_NO_TIME_TO_PREPARE = stop_warning(
    "at the time limit while still preparing the simulation, so there is no estimate; "
    "allow a longer run."
)
_WITHOUT_EXECUTOR = (
    "{} ({}), so this is the estimate so far; start the scheduler or the workers again, or run "
    "without them."
)
_AN_INSTANT = 1e-100  # A horizon within which only what is due at time 0 happens.
_TOO_SMALL = (
    "Failure is too rare for floating point, which loses digits below 1e-280. Ask "
    "about a system with less redundancy, or about a longer time."
)
_NOTHING_CAME_BACK = (
    "Nothing came back from the executor; see that it has workers, and allow them time to compile."
)


class BudgetOptions(TypedDict, total=False):
    """The options of `estimate`, but for its precision."""

    confidence: float
    max_seconds: float | None
    max_events: int | None
    rng: Seed
    workers: int | None
    executor: Any
    progress: bool | None


class RunOptions(BudgetOptions, total=False):
    rtol: float


def new_settings(method: str, options: RunOptions) -> Settings:
    given = checks.table(options, RunOptions.__annotations__)
    executor = given.get("executor")
    return Settings(
        method=method,
        rtol=checks.named("rtol", checks.positive, given.get("rtol", 0.01), 1),
        confidence=checks.named("confidence", checks.positive, given.get("confidence", 0.95), 1),
        max_seconds=checks.named("max_seconds", _seconds, given.get("max_seconds", 60)),
        max_events=checks.named("max_events", _events, given.get("max_events")),
        seed=checks.named("rng", _seed, given.get("rng")),
        workers=checks.named("workers", _workers, given.get("workers")),
        progress=given.get("progress"),
        executor=None if executor is None else checks.named("executor", check_executor, executor),
    )


@dataclass(frozen=True)
class Run:
    model: Subject
    measure: Measure
    settings: Settings
    outcome: Outcome
    warnings: tuple[str, ...]
    converged: bool  # Whether it can be trusted to the precision asked for.
    seconds: float
    limits: tuple[float, float] | None = None  # In place of an interval, if no failure was seen.

    def estimate(self) -> Estimate:
        highest = 1.0 if measures.is_probability(self.measure) else math.inf
        fields = self._fields(self.outcome.summary, 0.0, highest)
        if self.limits:
            fields |= {"interval": self.limits, "std_error": math.inf, "relative_error": math.inf}
        is_cut_short = self.outcome.ending.is_abrupt
        return Estimate(**fields, _trail=self.outcome.trail, _is_cut_short=is_cut_short)

    def findings(self, subjects: Iterable[str], lowest: float, highest: float) -> list[Finding]:
        named = list(subjects)
        summaries = self.outcome.summary.findings or [Summary()] * len(named)
        return [
            Finding(**self._fields(summary, lowest, highest), subject=subject)
            for subject, summary in zip(named, summaries, strict=True)
        ]

    def _fields(self, summary: Summary, lowest: float, highest: float) -> dict[str, Any]:
        value, half_width = float(np.clip(summary.value, lowest, highest)), summary.half_width
        ends = (-math.inf, math.inf)
        if math.isfinite(half_width):
            ends = (summary.value - half_width, summary.value + half_width)
        relative_error = half_width / abs(value) if 0 < abs(value) < math.inf else math.inf
        return {
            "measure": self.measure,
            "time_unit": self.model.time_unit,
            "value": value,
            "interval": tuple(float(np.clip(end, lowest, highest)) for end in ends),
            "confidence": self.settings.confidence,
            "std_error": summary.std_error,
            "relative_error": relative_error if half_width else 0.0,
            "converged": self.converged,
            "warnings": self.warnings,
            "method": self.settings.method,
            "events": self.outcome.events,
            "samples": summary.samples,
            "seconds": self.seconds,
            "seed": self.settings.seed,
            "details": self.outcome.details,
        }


def simulate(
    model: Subject, measure: Measure, prepare: Callable[[Any, Measure], Sampler], settings: Settings
) -> Run:
    """Prepare a sampler, run it and check it. With an `rtol` of 0, a limit is only a budget."""
    started, settings = time.perf_counter(), replace(settings, is_model=isinstance(model, Model))

    def ended(outcome: Outcome, warnings: Iterable[str], converged: bool) -> Run:
        seconds = time.perf_counter() - started - outcome.seconds_checking
        return Run(model, measure, settings, outcome, tuple(warnings), converged, seconds)

    if certain := certain_value(model, measure):
        return ended(_without_doubt(certain.value), certain.reasons, True)
    asked = as_simulated(model, measure)
    inspector, recipe = Inspector(model, asked, settings), partial(prepare, model, asked)
    try:
        with announce_compiling(settings.progress):
            sampler, seconds = _prepared(recipe, settings)
            rest = replace(settings, max_seconds=seconds)
            outcome = loop.run(sampler, recipe, rest, inspector.objections)
            precautions = inspector.precautions(sampler, outcome.summary)
    except OutOfTime:
        return ended(Outcome(Summary(), 0, Ending.SECONDS), [_NO_TIME_TO_PREPARE], False)
    except GotStuck:
        if not isinstance(model, Model):
            raise ModelError(
                f"{measure.name} does not apply, since the process can stay in a state forever; "
                "ask for a measure with a horizon"
            ) from None
        if measures.is_long_run(measure):
            raise measures.no_long_run(measure) from None
        return ended(_without_doubt(math.inf), [COMES_TO_REST], True)
    warnings = [*precautions, *outcome.doubts]
    if settings.executor is not None and outcome.events == 0:
        warnings = [_NOTHING_CAME_BACK]
    if outcome.ending is Ending.EXECUTOR_LOST:
        warnings.append(stop_warning(_WITHOUT_EXECUTOR.format(outcome.ending.value, outcome.loss)))
    elif settings.rtol and outcome.ending not in (Ending.CONVERGED, Ending.HOPELESS):
        warnings.append(stopped_short(outcome.ending, settings.rtol))
    summary = outcome.summary
    if not (summary.saw_nothing or summary.batches == 0 or _has_underflowed(summary)):
        return ended(outcome, warnings, not warnings)
    limits, remark = _limits_without_failures(inspector, sampler, summary, settings)
    if remark is _TOO_SMALL:
        warnings = []
    return replace(ended(outcome, [*warnings[:1], remark, *warnings[1:]], False), limits=limits)


def _prepared(recipe: Callable[[], Sampler], settings: Settings) -> tuple[Sampler, float]:
    """Build the sampler, and return it with the seconds left for sampling. Compiling is free."""
    report(f"preparing {settings.method} simulation")
    with watching_compiler() as is_compiling:
        watch = Stopwatch(is_compiling)
        with watch.running(max(settings.max_seconds, _LEAST_TO_PREPARE)):
            warm_up(sampler := recipe())
    return sampler, max(settings.max_seconds - watch.seconds, _LEAST_SHARE * settings.max_seconds)


def as_simulated(model: Subject, measure: Measure) -> Measure:
    if measures.horizon(model, measure) == 0:
        return measures.PointUnavailability(_AN_INSTANT)
    return measures.simplest(measure)


def _limits_without_failures(
    inspector: Inspector, sampler: Sampler, summary: Summary, settings: Settings
) -> tuple[tuple[float, float], str]:
    """Bound the value of a run that gave no estimate, and put the bounds into words."""
    lower, upper, _ = inspector.enclosure
    is_time = inspector.measure._is_time
    if is_time and summary.hits and summary.value == 0:
        return (lower, upper), "In every sample the system was down from the start; check `down`."
    # Of several parts, one may have seen failures while another has seen none.
    is_lost = _has_underflowed(summary) and not (
        summary.saw_nothing and isinstance(sampler, Combined)
    )
    if is_lost or upper < UNDERFLOW or lower > 1 / UNDERFLOW:
        return (
            (min(lower, 1 / UNDERFLOW), upper) if is_time else (lower, max(upper, UNDERFLOW))
        ), _TOO_SMALL
    if sampler.has_plain_trials and summary.samples:
        by_trials = -math.expm1(math.log1p(-settings.confidence) / summary.samples)
        if lower < by_trials < upper:
            level = f"{100 * settings.confidence:g}% confidence"
            return (lower, by_trials), f"With {level}, the value is below {by_trials * 1.005:.3g}."
    if is_time:
        known = f"The cut sets show that the value is above {lower / 1.005:.3g}."
        return (lower, upper), known if lower else "The cut sets give no lower bound for it either."
    known = f"The cut sets show that the value is below {upper * 1.005:.3g}."
    return (lower, upper), known if upper < 1 else "The cut sets give no upper bound for it either."


def _has_underflowed(summary: Summary) -> bool:
    return summary.hits > 0 and (abs(summary.value) < UNDERFLOW or summary.value > 1 / UNDERFLOW)


def _without_doubt(value: float) -> Outcome:
    return Outcome(Summary(value, std_error=0.0, half_width=0.0), 0, Ending.CONVERGED)


def _seconds(limit: object) -> float:
    return math.inf if limit in (None, math.inf) else checks.positive(limit)


def _events(limit: object) -> int:
    return NO_EVENT_LIMIT if limit is None else min(checks.integer(limit, 1), NO_EVENT_LIMIT)


def _seed(rng: object) -> int:
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(rng).integers(2**53))  # JSON readers keep 53 bits.
    return checks.integer(rng, 0)


def _workers(workers: object) -> int | None:
    return None if workers is None else checks.integer(workers, 1, _MOST_WORKERS)
