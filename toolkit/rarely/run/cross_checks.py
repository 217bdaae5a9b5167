"""Checks of a run against what is known without it: bounds, cut sets and second opinions.

A method that never finds the likeliest way to fail looks healthy from the inside. Only these tell.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from rarely.engine.flatten import group_ranges
from rarely.errors import ModelError
from rarely.methods.guided.method import Guided
from rarely.model.measures import Measure, Subject
from rarely.model.model import Model
from rarely.progress.line import report
from rarely.sampling.cycles.sampler import GotStuck
from rarely.sampling.runner import loop
from rarely.sampling.runner.batches import Summary
from rarely.sampling.runner.diagnostics import Evidence, advice_for
from rarely.sampling.runner.ending import Ending
from rarely.sampling.runner.loop import Settings
from rarely.sampling.sampler import Sampler, warm_up
from rarely.solvers import budget
from rarely.structure.bounds import Enclosure, enclose
from rarely.structure.cut_sets import spell_family
from rarely.structure.floors import least_risk

_OUTSIDE, _APART = 4.0, 3.3  # In standard errors.
_RARE = 0.01  # Above it, one cut set can keep another from ever being the first.
_LEAST_UNSEEN_SHARE = 0.005
_SHARPER = 3  # The second opinion is so many times as precise as the run.
_OPINION_EVENTS, _OPINION_SECONDS = 10_000_000, 10.0
_OPINION_SEED = 2**60  # Beyond those that are drawn at random.
_ROUGHEST = 0.02
_EXACT_SHARPER, _FINEST, _EXACT_WORK, _EXACT_STATES = 30, 1e-8, 0.3, 100_000


class _Opinion(NamedTuple):
    question: tuple[Model, Measure, float]
    summary: Summary | None


_RECENT_OPINIONS: deque[_Opinion] = deque(maxlen=8)  # A comparison asks for the same again.


class Inspector:
    def __init__(self, subject: Subject, measure: Measure, settings: Settings) -> None:
        self._subject, self.measure, self._settings = subject, measure, settings

    @cached_property
    def enclosure(self) -> Enclosure:
        if isinstance(self._subject, Model):
            return enclose(self._subject, self.measure)
        return Enclosure(0.0, math.inf if self.measure._is_time else 1.0, {})

    def objections(self, evidence: Evidence) -> list[str]:
        """List what speaks against a run that shows no fault of its own."""
        if not isinstance(self._subject, Model):
            return []
        checks: list[Callable[[Model, Evidence], str | None]] = [self._unseen_cut, self._outside]
        checks.append(self._below_the_floor)
        if self._settings.method != Guided.name:
            checks.append(self._disagreement)
        fault = next(filter(None, (check(self._subject, evidence) for check in checks)), None)
        advice = "use exact" if self._settings.method == Guided.name else advice_for("")
        return [f"{fault}, so this estimate is probably wrong; {advice}."] if fault else []

    def precautions(self, sampler: Sampler, summary: Summary) -> list[str]:
        """Return the sampler's doubts, unless it is the default's and an exact value agrees."""
        is_worth_it = sampler.doubts and 0 < summary.relative_error <= self._settings.rtol
        if (
            is_worth_it
            and isinstance(self._subject, Model)
            and self._settings.method == Guided.name
        ):
            margin = _APART * summary.std_error
            if (
                abs(summary.value - self._exact_value(self._subject, margin / summary.value))
                <= margin
            ):
                return []
        return list(sampler.doubts)

    def _exact_value(self, model: Model, margin: float) -> float:
        """Solve to well within that relative margin. Return NaN unless that is cheap."""
        from rarely.solvers.routes import solve_model  # Most runs need not wait for this import.

        report("checking the result against an exact solution")
        rtol = max(margin / _EXACT_SHARPER, _FINEST)
        try:
            with budget.limited_to(_EXACT_WORK):
                bracket = solve_model(model, self.measure, rtol, _EXACT_STATES).bracket
        except (ModelError, budget.OverBudget):
            return math.nan
        return float(bracket.middle) if bracket.is_within(rtol) else math.nan

    def _unseen_cut(self, model: Model, evidence: Evidence) -> str | None:
        summary, was_down = evidence.summary, evidence.traces.was_down
        score = 1 / summary.value if self.measure._is_time else summary.value
        if not len(was_down) or (summary.value > _RARE and not self.measure._is_time):
            return None
        numbers = group_ranges(model)
        telling = score * max(summary.std_error / summary.value, _LEAST_UNSEEN_SHARE)
        for family, least in self.enclosure.least_scores.items():
            if least > telling and not all(
                any(was_down[numbers[name][copy]] for name, copy in pool)
                for pool, _ in family.choices
            ):
                return (
                    f"No sample failed through the cut set {spell_family(model, family)}, though "
                    "it is a likely cause"
                )
        return None

    def _outside(self, model: Model, evidence: Evidence) -> str | None:
        value, margin = evidence.summary.value, _OUTSIDE * evidence.summary.std_error
        if value + margin < self.enclosure.lower:
            return (
                "The cut sets show that the true value is certainly above "
                f"{self.enclosure.lower:.3g}"
            )
        if value - margin > self.enclosure.upper:
            return (
                "The cut sets show that the true value is certainly below "
                f"{self.enclosure.upper:.3g}"
            )
        return None

    @cached_property
    def _floor(self) -> float:
        return least_risk(self._subject, self.measure) if isinstance(self._subject, Model) else 0.0

    def _below_the_floor(self, model: Model, evidence: Evidence) -> str | None:
        summary, is_time = evidence.summary, self.measure._is_time
        risk = 1 / summary.value if is_time else summary.value
        if risk * (1 + _OUTSIDE * summary.std_error / summary.value) >= self._floor:
            return None
        limit = f"at most {1 / self._floor:.3g}" if is_time else f"at least {self._floor:.3g}"
        return f"A formula for the likeliest cut sets gives {limit}"

    def _disagreement(self, model: Model, evidence: Evidence) -> str | None:
        own = evidence.summary
        wanted = min(2 * own.std_error / own.value / _SHARPER, _ROUGHEST)
        question = model, self.measure, 2.0 ** math.floor(math.log2(wanted))
        opinion = next((old for old in list(_RECENT_OPINIONS) if old.question == question), None)
        if opinion is None:
            _RECENT_OPINIONS.append(opinion := _Opinion(question, self._ask_the_guide(*question)))
        other = opinion.summary
        if not other or abs(own.value - other.value) <= _APART * math.hypot(
            own.std_error, other.std_error
        ):
            return None
        return f"A check by guided simulation gave {other.value:.4g} ± {other.relative_error:.2%}"

    def _ask_the_guide(self, model: Model, measure: Measure, rtol: float) -> Summary | None:
        """Estimate the measure by guided simulation, or return None if that is in doubt itself."""
        settings = replace(
            self._settings,
            method=Guided.name,
            rtol=rtol,
            confidence=0.95,
            max_seconds=_OPINION_SECONDS,
            max_events=_OPINION_EVENTS,
            max_chunks=math.inf,
            seed=_OPINION_SEED,
            progress=False,
            executor=None,
            workers=self._settings.workers if self._settings.executor is None else None,
        )

        def recipe() -> Sampler:
            return Guided()._prepare(model, measure)

        report("checking the result by guided simulation")
        try:
            warm_up(sampler := recipe())
            outcome = loop.run(sampler, recipe, settings, lambda _: [])
        except (ModelError, GotStuck):
            return None
        if outcome.ending is Ending.INTERRUPTED:
            raise KeyboardInterrupt
        return None if outcome.doubts or sampler.doubts else outcome.summary
