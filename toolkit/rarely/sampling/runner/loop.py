"""The runner: seeds, threads, stopping and progress, for every method.

Chunks are merged in order, and only they decide when to stop. So a seed gives the same digits on
any number of threads or machines, unless the clock or the user ends the run.
"""

import math
import os
import time
from bisect import bisect_right
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rarely.progress.line import report
from rarely.sampling.runner.batches import Batches, Summary
from rarely.sampling.runner.chunks import Chunking
from rarely.sampling.runner.diagnostics import Evidence, advice_for, doubts, is_hopeless
from rarely.sampling.runner.ending import Ending
from rarely.sampling.runner.feeds import Elsewhere, ExecutorLost, Feed, Threads, slots_of
from rarely.sampling.runner.remote import Recipe
from rarely.sampling.runner.trail import Trail
from rarely.sampling.sampler import Chunk, Sampler, Sums, pilot_work
from rarely.sampling.traces import BINS_PER_OCTAVE, Traces

_FEWEST_CHUNKS = 8
_LOOKS_PER_DOUBLING = 32  # Summing up after every chunk would hold a large cluster back.
_PATIENCE = 4  # A run that is objected to may grow so many times as long, to mend.
_HOPELESS_CHUNKS = 32  # Before that, noise can pass for numerical error.
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Settings:
    method: str
    rtol: float
    confidence: float
    max_seconds: float
    max_events: int
    seed: int
    workers: int | None
    progress: bool | None
    executor: Any = None
    max_chunks: float = math.inf
    is_model: bool = True  # Or another process, which gets other advice.


@dataclass(frozen=True)
class Outcome:
    summary: Summary
    events: int
    ending: Ending
    details: dict[str, float] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    chunks: int = 0
    seconds_checking: float = 0.0
    trail: Trail = field(default_factory=Trail)
    loss: str = ""  # How the loss of the executor showed.


# What is wrong with a run that shows no fault of its own. It may take a while to tell.
Objections = Callable[[Evidence], list[str]]


def pilot(sampler: Sampler, batches: int, stream: int = 0) -> Sums | None:
    """Make a short run that no estimate will use. Return None if it would not be short."""
    limit = 4 * batches * sampler.events_per_batch
    rng = np.random.default_rng(stream)
    return sampler.sample(pilot_work(rng, batches, sampler.events_per_batch, limit)).sums


def run(sampler: Sampler, recipe: Recipe, settings: Settings, objections: Objections) -> Outcome:
    """Sample until the run is precise or ends. Other processes rebuild the sampler by `recipe`."""
    chunking, executor = Chunking(settings.seed, settings.max_events), settings.executor
    feed: Feed
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        workers = settings.workers or (slots_of(executor) if executor else _cores())
        feed = Threads(sampler, chunking, workers, executor)
    else:
        feed = Elsewhere(recipe, chunking, settings.workers, executor)
    return _Run(sampler, settings, objections).finish(feed)


def show_progress(method: str, fraction: float, summary: Summary) -> None:
    so_far = f": {summary.value:.3g} ± {100 * summary.relative_error:.2g}%"
    report(f"{method} simulation" + so_far * (summary.relative_error < 0.99), fraction)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Run:
    def __init__(self, sampler: Sampler, settings: Settings, objections: Objections) -> None:
        self.sampler, self.settings, self.objections = sampler, settings, objections
        self.batches, self.traces, self.summary = Batches(), Traces(), Summary()
        self.events = self.chunks = self.summed_chunks = 0
        self.spreads: list[tuple[int, float]] = []  # Events, and the variance times those.
        self.steps: list[tuple[int, float, float]] = []
        self.first_objection = math.inf  # In events.
        self.seconds_checking = 0.0
        self.started = time.perf_counter()

    def finish(self, feed: Feed) -> Outcome:
        loss = ""
        try:
            ending = self.collect(feed)
        except KeyboardInterrupt:
            ending = Ending.INTERRUPTED
        except ExecutorLost as error:
            ending, loss = Ending.EXECUTOR_LOST, str(error)
        finally:
            feed.close()
        self.sum_up()
        details = {}
        if math.isfinite(self.summary.relative_error):
            variance = (self.summary.std_error / self.summary.value) ** 2
            details = self.sampler.details(self.batches.total(), variance, self.events)
        found = self.own_doubts()
        if not found and ending not in (Ending.CONVERGED, Ending.INTERRUPTED):
            try:
                found = self.ask_for_objections()
            except KeyboardInterrupt:
                ending = Ending.INTERRUPTED
        return Outcome(
            self.summary,
            self.events,
            ending,
            details,
            tuple(found),
            self.chunks,
            self.seconds_checking,
            Trail(
                tuple(self.steps), tuple(self.traces.weights.tolist()), 2 ** (1 / BINS_PER_OCTAVE)
            ),
            loss,
        )

    def collect(self, feed: Feed) -> Ending:
        settings = self.settings
        while (
            left := settings.max_seconds - self.seconds()
        ) > 0 and self.chunks < settings.max_chunks:
            if chunk := feed.next_chunk(min(_POLL_SECONDS, left), left):
                self.merge(chunk)
                is_due = self.chunks - self.summed_chunks > self.chunks // _LOOKS_PER_DOUBLING
                if is_due and (ending := self.look()):
                    return ending
                if self.events >= settings.max_events:
                    return Ending.EVENTS
            if settings.progress is not False:
                show_progress(settings.method, self.fraction_done(), self.summary)
        return Ending.SECONDS

    def merge(self, chunk: Chunk) -> None:
        self.chunks += 1
        self.events += chunk.events
        if chunk.sums is not None:
            self.batches.add(chunk.sums)
            self.traces = self.traces.merged(chunk.traces)

    def sum_up(self) -> None:
        if self.summed_chunks < self.chunks:
            self.summed_chunks = self.chunks
            self.summary = self.batches.summarise(self.sampler, self.settings.confidence)
            if math.isfinite(self.summary.relative_error) and self.summary.value:
                error = self.summary.sampling_error / self.summary.value
                self.spreads.append((self.events, self.events * error * error))
                self.steps.append((self.events, self.summary.value, self.summary.half_width))

    def look(self) -> Ending | None:
        self.sum_up()
        rtol = self.settings.rtol
        if self.chunks >= _HOPELESS_CHUNKS and is_hopeless(self.summary, rtol):
            return Ending.HOPELESS
        if self.chunks < _FEWEST_CHUNKS or self.summary.imprecision > rtol or self.own_doubts():
            return None
        if not self.ask_for_objections():
            return Ending.CONVERGED
        self.first_objection = min(self.first_objection, self.events)
        return Ending.HOPELESS if self.events >= _PATIENCE * self.first_objection else None

    def evidence(self) -> Evidence:
        halfway = bisect_right(self.spreads, (self.events // 2, math.inf))
        before = self.spreads[halfway - 1][1] if halfway else 0.0
        growth = self.spreads[-1][1] / before if before else 1.0
        return Evidence(self.summary, self.traces, self.events, growth)

    def own_doubts(self) -> list[str]:
        advice = advice_for(self.settings.method, self.settings.is_model)
        return doubts(self.sampler, self.evidence(), self.settings.rtol, advice)

    def ask_for_objections(self) -> list[str]:
        started = time.perf_counter()
        try:
            return self.objections(self.evidence())
        finally:
            self.seconds_checking += time.perf_counter() - started

    def fraction_done(self) -> float:
        return max(
            (self.settings.rtol / self.summary.imprecision) ** 2,
            self.seconds() / self.settings.max_seconds,
            self.events / self.settings.max_events,
        )

    def seconds(self) -> float:
        return time.perf_counter() - self.started
