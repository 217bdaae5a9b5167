"""Trying a sampler out, and running several independent ones as one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.sampling.runner.batches import Batches, Summary
from rarely.sampling.sampler import Chunk, Sampler, Sums, Work, pilot_work
from rarely.sampling.traces import Traces

_TRIAL_BATCHES, _TRIAL_STREAM = 24, 100
_MOST_TRIAL_EVENTS = 4_000_000
_FEWEST_HITS = 30
_EVEN_SHARE = 0.15  # Of the events, so that no part goes unwatched.
_UNKNOWN_WORK, _UNKNOWN_ERROR = 1e4, 10.0


class Trial(NamedTuple):
    """A sampler, and what a short run of it that no estimate will use has shown."""

    sampler: Sampler
    value: float
    error: float  # Relative. It is infinite if the run tells nothing.
    bias: float  # The relative error that no longer run would remove.
    events: int
    early: float = 0.0  # For an MTTF: the chance of failing before the start is forgotten.

    @property
    def work(self) -> float:
        """The relative variance times the events."""
        return self.error**2 * self.events if self.error < math.inf else math.inf


def trial_run(sampler: Sampler) -> Chunk:
    rng = np.random.default_rng(_TRIAL_STREAM)
    return sampler.sample(
        pilot_work(rng, _TRIAL_BATCHES, sampler.events_per_batch, _MOST_TRIAL_EVENTS)
    )


def summary_of(sampler: Sampler, sums: Sums) -> Summary:
    batches = Batches()
    batches.add(sums)
    return batches.summarise(sampler, 0.95)


def try_out(sampler: Sampler) -> Trial:
    chunk = trial_run(sampler)
    if chunk.sums is None:
        return Trial(sampler, math.nan, math.inf, 0.0, chunk.events)
    summary = summary_of(sampler, chunk.sums)
    if summary.hits < _FEWEST_HITS or not 0 < summary.value < math.inf:
        return Trial(sampler, summary.value, math.inf, 0.0, chunk.events)
    error = math.hypot(summary.sampling_error / summary.value, 1 / summary.hits)
    return Trial(
        sampler, summary.value, error, summary.numerical_error / summary.value, chunk.events
    )


def combined(
    trials: Sequence[Trial],
    weights: Floats,
    combine: Callable[[list[Sums]], Floats],
    value: float,
    bias: float = 0.0,
) -> Trial:
    """`weights` are each part's relative effect on the value, and `bias` that of `combine`."""
    errors = [trial.error if trial.error < math.inf else _UNKNOWN_ERROR for trial in trials]
    error = float(np.linalg.norm(weights * errors))
    every_bias = bias + float(weights @ [trial.bias for trial in trials])
    sampler, events = (
        Combined(trials, weights, combine, bias),
        sum(trial.events for trial in trials),
    )
    return Trial(sampler, value, error if 0 < error < 1 else math.inf, every_bias, events)


class WithFindings(Sampler):
    """The `whole` sampler as it is, for a subclass to read findings from its sums."""

    def __init__(self, whole: Sampler) -> None:
        self.whole = whole
        self.events_per_batch, self.doubts = whole.events_per_batch, whole.doubts
        self.numerical_doubt = whole.numerical_doubt

    def sample(self, work: Work) -> Chunk:
        return self.whole.sample(work)

    def value(self, sums: Sums) -> Floats:
        return self.whole.value(sums)

    def unseen(self, total: Sums) -> float:
        return self.whole.unseen(total)

    def numerical_error(self, total: Sums) -> float:
        return self.whole.numerical_error(total)


class Combined(Sampler):
    """A function of several samplers' sums. Each gets events by what it adds to the variance."""

    def __init__(
        self,
        trials: Sequence[Trial],
        weights: Floats,
        combine: Callable[[list[Sums]], Floats],
        bias: float,
    ) -> None:
        self.parts, self._combine, self._bias = [trial.sampler for trial in trials], combine, bias
        self.weights = weights
        needs = self.weights * np.sqrt([min(trial.work, _UNKNOWN_WORK) for trial in trials]) + 1e-9
        self._shares = (1 - _EVEN_SHARE) * needs / needs.sum() + _EVEN_SHARE / len(needs)
        self._least_events = [trial.events / _TRIAL_BATCHES for trial in trials]
        self._main = int(np.argmax(needs))
        self.events_per_batch = math.ceil(
            self.parts[self._main].events_per_batch / self._shares[self._main]
        )
        self.doubts = tuple(dict.fromkeys(doubt for part in self.parts for doubt in part.doubts))
        self.numerical_doubt = self.parts[self._main].numerical_doubt

    def sample(self, work: Work) -> Chunk:
        sums: Sums = {}
        events, traces = 0, Traces()
        for number, part in enumerate(self.parts):
            chunk = part.sample(self._work_for(number, work))
            events += chunk.events
            if chunk.sums is None:
                return Chunk(None, events)
            for name, column in chunk.sums.items():
                sums[f"{number} {name}"] = np.zeros((work.batches, *column.shape[1:]), column.dtype)
                sums[f"{number} {name}"][: len(column)] = column
            if number == self._main:
                traces = chunk.traces._replace(was_down=traces.was_down)
        sums |= {name: sums[f"{self._main} {name}"] for name in ("hits", "samples")}
        return Chunk(sums, events, traces)

    def value(self, sums: Sums) -> Floats:
        return self._combine(self.sums_by_part(sums))

    def unseen(self, total: Sums) -> float:
        """A part that seems to have no variance gets few samples, so it may have missed most."""
        own = [p.unseen(its) for p, its in zip(self.parts, self.sums_by_part(total), strict=True)]
        return max(float(np.linalg.norm(self.weights * own)), own[self._main])

    def numerical_error(self, total: Sums) -> float:
        error = self._bias
        for part, weight, own in zip(
            self.parts, self.weights, self.sums_by_part(total), strict=True
        ):
            if 0 < (value := float(part.value(own)[0])) < math.inf:
                error += weight * part.numerical_error(own) / value
        return float(error * self.value(total)[0]) if error else 0.0

    def sums_by_part(self, sums: Sums) -> list[Sums]:
        parts: list[Sums] = [{} for _ in self.parts]
        for key, column in sums.items():
            number, _, name = key.partition(" ")
            if name:
                parts[int(number)][name] = column
        return parts

    def _work_for(self, number: int, work: Work) -> Work:
        """A part whose smallest batch is more than its share fills fewer batches."""
        events = self._shares[number] * work.events_per_batch
        main_least = self._least_events[self._main] / self._shares[self._main]
        affordable = self._shares[number] * max(work.events_per_batch, main_least)
        filled = min(
            math.ceil(work.batches * affordable / max(self._least_events[number], 1)), work.batches
        )
        return replace(
            work,
            batches=filled,
            events_per_batch=max(round(events * work.batches / max(filled, 1)), 1),
        )
