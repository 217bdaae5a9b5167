"""Derived measures from simulations of others, which run as one.

The run's own value is a measure that the cross-checks know, and the derived one is its finding.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.compiling.notice import announce_compiling
from rarely.errors import ModelError
from rarely.model import measures
from rarely.model.measures import Measure, Subject, TimeToRisk, Unreliability
from rarely.model.model import Model
from rarely.progress.line import report
from rarely.run.derived.crossing import AT_ONCE, NEVER, Crossing, excess_over, find_crossing
from rarely.run.simulate import Run, simulate
from rarely.run.stops import is_stop
from rarely.sampling.combining import Combined, try_out
from rarely.sampling.runner.batches import Summary
from rarely.sampling.runner.ending import Ending
from rarely.sampling.runner.loop import Outcome, Settings
from rarely.sampling.sampler import Sampler, Sums
from rarely.structure.edge_cases import certain_value

_RISE = 0.3  # On Weibull paper, from the middle horizon to those on either side.
_WIDEST_STEP = 0.5  # In the logarithm of the time.
_NEAR = 0.02

Prepare = Callable[[Any, Measure], Sampler]


def simulate_derived(model: Subject, measure: Measure, prepare: Prepare, settings: Settings) -> Run:
    assert isinstance(model, Model)
    started = time.perf_counter()

    def without_doubt(value: float, *reasons: str, converged: bool = True) -> Run:
        outcome = Outcome(Summary(value, std_error=0.0, half_width=0.0), 0, Ending.CONVERGED)
        seconds = time.perf_counter() - started
        return Run(model, measure, settings, outcome, reasons, converged, seconds)

    base = measures.bases(measure)[0]
    if certain := certain_value(model, base):
        if isinstance(measure, TimeToRisk):
            return without_doubt(0.0 if certain.value else math.inf, *certain.reasons)
        if certain.value == 0:
            raise measures.no_outages()
        return without_doubt(math.inf, *certain.reasons)
    joined: Prepare = partial(_OutageSampler, prepare)
    with announce_compiling(settings.progress):
        if isinstance(measure, TimeToRisk):
            report("looking for the time")
            found = find_crossing(model, measure.fraction, partial(_pilot, model, prepare), _NEAR)
            if found.time in (0, math.inf):
                cause = NEVER if found.time else AT_ONCE
                return without_doubt(
                    found.time,
                    f"{cause} That rests on short trial runs only; check it with exact.",
                    converged=False,
                )
            base = Unreliability(float(f"{found.time:.4g}"))
            joined = partial(_CrossingSampler, prepare, measure.fraction, found)
        run = simulate(model, base, joined, settings)
    about = f"In the run for {measures.title(base, model.time_unit).lower()}: "
    return replace(
        run,
        measure=measure,
        outcome=replace(run.outcome, summary=next(iter(run.outcome.summary.findings), Summary())),
        warnings=tuple(about * (not is_stop(own)) + own for own in run.warnings),
        seconds=time.perf_counter() - started - run.outcome.seconds_checking,
        limits=run.limits and (0.0, math.inf),
    )


def _pilot(model: Model, prepare: Prepare, horizon: float) -> tuple[float, float]:
    if certain := certain_value(model, Unreliability(horizon)):
        return certain.value, 0.0
    trial = try_out(prepare(model, Unreliability(horizon)))
    if math.isnan(trial.value):
        raise ModelError(
            f"a trial over {horizon:.3g} {model.time_unit}s did not end, so the time cannot be "
            "searched for; estimate unreliability at some times of your choice"
        )
    return trial.value, max(min(2 * trial.error, _RISE), _NEAR)


class _Several(Combined):
    """Samples several measures in one run. The run's own value is that of the first."""

    def __init__(self, samplers: Sequence[Sampler], weights: Floats) -> None:
        trials = [try_out(own) for own in samplers]
        super().__init__(trials, weights, lambda sums: samplers[0].value(sums[0]), 0.0)

    def values(self, sums: Sums) -> Floats:
        pairs = zip(self.parts, self.sums_by_part(sums), strict=True)
        return np.array([part.value(own) for part, own in pairs])


class _OutageSampler(_Several):
    def __init__(self, prepare: Prepare, model: Model, measure: Measure) -> None:
        super().__init__([prepare(model, own) for own in (measure, measures.MTBF())], np.ones(2))

    def findings(self, sums: Sums) -> Floats:
        return np.asarray(self.values(sums).prod(axis=0)[:, None])


class _CrossingSampler(_Several):
    """It reads the time off a parabola through three horizons, on Weibull paper."""

    numerical_doubt = (
        "The unreliability changes too abruptly near this level to read the time off, or a "
        "numerical error is too large. Ask for less precision, or estimate unreliability at some "
        "times of your choice."
    )

    def __init__(
        self, prepare: Prepare, level: float, near: Crossing, model: Model, measure: Measure
    ) -> None:
        self._level, self._middle = level, measures.horizon(model, measure) or 0.0
        self._step = min(_RISE / near.slope, _WIDEST_STEP)
        horizons = self._middle * np.exp([0, -self._step, self._step])
        samplers = [prepare(model, Unreliability(float(own))) for own in horizons]
        super().__init__(samplers, np.array([1, 0.2, 0.2]) * max(1 / near.slope, 1))

    def findings(self, sums: Sums) -> Floats:
        return np.asarray(self._middle * np.exp(self._offsets(sums)[0])[:, None])

    def numerical_error(self, total: Sums) -> float:
        curved, straight = self._offsets(total)
        bend = float(np.nan_to_num(abs(curved - straight)[0], nan=1.0))
        return super().numerical_error(total) + bend * float(self.value(total)[0])

    def _offsets(self, sums: Sums) -> tuple[Floats, Floats]:
        """Where the level is crossed, in the logarithm of the time: by parabola, and by chord."""
        middle, before, after = excess_over(self._level, self.values(sums))
        chord = -middle / np.where(middle > 0, middle - before, after - middle)
        slope, bend = (after - before) / 2, (after + before) / 2 - middle
        curved = -2 * middle / (slope + np.sqrt(slope**2 - 4 * bend * middle))
        return self._step * curved, self._step * chord
