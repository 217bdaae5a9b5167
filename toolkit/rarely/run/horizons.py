"""Estimating one measure at several horizons in one run, where the method allows that."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rarely.engine.flatten import flatten
from rarely.methods.common.base import CycleEstimator, Estimator
from rarely.methods.guided.method import Guided
from rarely.methods.guided.planting.horizons import PlantedHorizons, planted_horizons
from rarely.methods.guided.route import suits_the_guide
from rarely.model import measures
from rarely.model.measures import Measure, Subject, Transient
from rarely.model.model import Model, first_general_time, wider_features
from rarely.run.estimate import recorded
from rarely.run.results import Estimate
from rarely.run.simulate import Run, simulate
from rarely.sampling.combining import try_out
from rarely.sampling.crowding import Crowding
from rarely.sampling.cycles.horizons import HorizonsSampler, with_shorter_horizons
from rarely.sampling.runner.batches import Summary
from rarely.sampling.runner.loop import Settings
from rarely.sampling.sampler import Sampler

SHARING = measures.Unreliability, measures.PointUnavailability, measures.IntervalUnavailability

_NEAR = 4  # A horizon within this ratio of the longest has the same likely ways to fail.
_APART, _ROUGHEST_TRIAL = 4.0, 0.05
_MOST_UNSTEADINESS = 0.2
_MOST_GROUPS = 64
_WORK_OF_A_RUN = 12.0  # As in `Trial.work`: what even an easy horizon costs apart, with its pilots.


class _NotShared(Exception):
    """The pilot found that the longest horizon's samples serve no other."""


def estimate_along(
    model: Subject, questions: Sequence[Transient], estimator: Estimator, settings: Settings
) -> list[Estimate]:
    """Estimate a measure at several horizons, given longest first, in one run.

    It returns estimates for as many of the first as that run serves well, which may be none. Where
    the default method might take another way for a single horizon, a trial of its own choice must
    agree with the run at both ends.
    """
    if not (isinstance(model, Model) and isinstance(estimator, Guided)):
        return []
    times = [measures.horizon(model, own) or 0.0 for own in questions]
    scales: list[float] = []

    def prepare(model: Any, measure: Measure) -> Sampler:
        shared = _shared(model, measure, times, estimator)
        if shared is None or (shared.doubts and not suits_the_guide(model)):
            raise _NotShared
        scales[:] = shared.scales
        return shared

    try:
        run = simulate(model, questions[0], prepare, settings)
    except _NotShared:
        return []
    found = zip(questions, run.outcome.summary.findings, scales, strict=False)
    runs = [run, *[_at(run, *own) for own in found if not run.limits][1:]]
    if not run.outcome.ending.is_abrupt:
        runs = _trusted(runs, times, estimator, suits_the_guide(model))
    return [recorded(own, estimator, {"horizons": times}) for own in runs]


def _shared(
    model: Model, measure: Measure, times: Sequence[float], estimator: Guided
) -> HorizonsSampler | PlantedHorizons | None:
    if _has_cycles(model):
        return with_shorter_horizons(CycleEstimator._prepare(estimator, model, measure), times)
    return planted_horizons(model, measure, times, _WORK_OF_A_RUN * len(times))


def _has_cycles(model: Model) -> bool:
    groups = sum(part.copies for part in model.components.values())
    if first_general_time(model) or wider_features(model) or groups > _MOST_GROUPS:
        return False
    return suits_the_guide(model) or not Crowding.of(flatten(model)).is_busy


def _at(run: Run, measure: Measure, finding: Summary, scale: float) -> Run:
    keys = "value", "std_error", "half_width", "sampling_error", "numerical_error"
    summary = replace(finding, **{key: getattr(finding, key) * scale for key in keys})
    step = run.outcome.events, summary.value, summary.half_width
    trail = run.outcome.trail._replace(steps=(step,))
    return replace(run, measure=measure, outcome=replace(run.outcome, summary=summary, trail=trail))


def _trusted(
    runs: list[Run], times: Sequence[float], estimator: Estimator, is_usual: bool
) -> list[Run]:
    is_steady = [own.outcome.summary.unsteadiness <= _MOST_UNSTEADINESS for own in runs[1:]]
    runs = runs[: 1 + [*is_steady, False].index(False)]
    if not is_usual and (runs[0].outcome.doubts or not _agrees(runs[0], estimator)):
        return []
    near = sum(_NEAR * own >= times[0] for own in times)
    return runs if len(runs) <= near or _agrees(runs[-1], estimator) else runs[:near]


def _agrees(run: Run, estimator: Estimator) -> bool:
    """Whether a trial that is made for this one horizon finds the same value."""
    assert isinstance(run.model, Model)
    summary, trial = run.outcome.summary, try_out(estimator._prepare(run.model, run.measure))
    spread = math.hypot(summary.std_error, trial.value * trial.error)
    return trial.error < _ROUGHEST_TRIAL and abs(summary.value - trial.value) <= _APART * spread
