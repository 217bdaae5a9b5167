"""The curve over time that goes with an answer, as fine as a few seconds allow."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rarely.compiling.clock import working_time
from rarely.errors import ModelError
from rarely.methods.guided.method import Guided
from rarely.model import durations, measures
from rarely.model.measures import Transient
from rarely.model.model import Model
from rarely.run import words
from rarely.run.estimate import estimate_with
from rarely.run.exact import exact_within
from rarely.run.horizons import SHARING, estimate_along
from rarely.run.results import Estimate, Solution
from rarely.sampling.runner.loop import Settings

_POINTS, _MOST_RUNS, _FEWEST = 32, 6, 3
_WIDEST_LINEAR = 2000  # The ratio of the last value to the first.
_LIFE = "10 years"
_RTOL, _WORK = 1e-3, 0.3


class History(NamedTuple):
    times: list[float]
    results: list[Estimate | Solution]

    def plot(self, ax: Any = None) -> Any:
        from rarely.display.plots.style import plain_ticks
        from rarely.display.plots.trends import plot_curve

        first = self.results[0]
        unit = words.unit_for(self.times[-1] * durations.SECONDS[first.time_unit])
        scale = durations.SECONDS[first.time_unit] / durations.SECONDS[unit]
        ax = plot_curve([scale * own for own in self.times], self.results, None, "", ax)
        name = first.measure.name.replace("-", " ").capitalize()
        ax.set(xscale="linear", xlabel=f"Time ({unit}s)", ylabel=name, xlim=(0, None))
        if _WIDEST_LINEAR * first.value > self.results[-1].value:
            ax.set(yscale="linear", ylim=(0, None))
            plain_ticks(ax, "y")
        return ax


def history(model: Model, answer: Estimate | Solution, settings: Settings) -> History:
    """Follow the measure up to its horizon. One that has none is stood in for by unreliability."""
    last = _last_question(model, answer)
    measures.require_applicable(model, last)
    if not (end := measures.horizon(model, last)):
        raise ModelError("the time asked about is 0, so there is no curve to draw")
    deadline = working_time() + settings.max_seconds
    questions = [replace(last, t=float(time)) for time in np.linspace(end, 0, _POINTS + 1)[:-1]]
    # Coarse to fine, so that a curve that is cut short still spans the whole time.
    spread = [questions[n] for n in sorted(range(_POINTS), key=lambda n: f"{n:05b}"[::-1])]
    found: dict[Transient, Estimate | Solution] = {}
    for own in spread:
        if len(found) >= _FEWEST and working_time() > deadline:
            break
        if (solution := exact_within(model, own, rtol=_RTOL, work=_WORK)) is None:
            break
        found[own] = solution
    if len(found) < _FEWEST:
        # These runs are too short to be worth sending to a cluster.
        whole = replace(settings, method=Guided.name, executor=None)
        each = replace(whole, max_seconds=settings.max_seconds / _MOST_RUNS)
        found = {questions[0]: answer} if answer.measure == last else {}
        if isinstance(last, SHARING):
            found.update(
                zip(questions, estimate_along(model, questions, Guided(), whole), strict=False)
            )
        for own in (own for own in spread[: 2 * _MOST_RUNS] if own not in found):
            if len(found) >= _FEWEST and working_time() > deadline:
                break
            found[own] = estimate_with(model, own, Guided(), each)
            if getattr(found[own], "_is_cut_short", False):
                raise KeyboardInterrupt
    done = [own for own in reversed(questions) if own in found]
    return History([float(own.t) for own in done], [found[own] for own in done])


def _last_question(model: Model, answer: Estimate | Solution) -> Transient:
    if isinstance(answer.measure, Transient):
        return answer.measure
    end = durations.convert(_LIFE, model.time_unit)
    if measures.is_gain(answer.measure) and 0 < answer.value < np.inf:
        is_level = isinstance(answer.measure, measures.TimeToRisk)
        end = 2 * answer.value if is_level else min(end, 3 * answer.value)
    return measures.Unreliability(float(f"{end:.3g}"))
