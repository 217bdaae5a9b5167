"""Running the many calls of one study, here or on an executor, under one line of progress."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing
from typing import Any, NamedTuple

import cloudpickle

from rarely.compiling.clock import working_time
from rarely.compiling.notice import announce_compiling
from rarely.errors import ModelError
from rarely.progress.line import report
from rarely.run.results import Estimate, Solution
from rarely.run.simulate import RunOptions
from rarely.sampling.runner import remote
from rarely.sampling.runner.ending import Ending
from rarely.sampling.runner.feeds import (
    ExecutorLost,
    faults_of,
    is_dask,
    is_disconnected,
    slots_of,
)
from rarely.sampling.runner.loop import Settings

_POLL_SECONDS = 0.1

Answer = Estimate | Solution | str  # Or why the question was refused.
Task = Callable[[], Estimate | Solution]


class Answers(NamedTuple):
    """An answer for each task, or None for those that were not run since the study `stopped`."""

    found: list[Answer | None]
    stopped: str = ""  # How, in words that follow "Stopped".
    is_abrupt: bool = False


def options_for(number: int, settings: Settings) -> RunOptions:
    """Return the options for one task. On an executor, the tasks take all the cores there are."""
    return RunOptions(
        rtol=settings.rtol,
        confidence=settings.confidence,
        max_seconds=settings.max_seconds,
        max_events=settings.max_events,
        rng=settings.seed + number,
        workers=settings.workers if settings.executor is None else 1,
        progress=False,
    )


def run_tasks(
    tasks: Sequence[Task], settings: Settings, what: str, seconds: float = math.inf, least: int = 0
) -> Answers:
    """Run the tasks in their order. Ctrl-C or a lost executor leaves those that are done.

    The time limit holds only once the first `least` are done.
    """
    found: list[Answer | None] = [None] * len(tasks)
    deadline, done = working_time() + seconds, 0
    stream = _here(tasks) if settings.executor is None else _elsewhere(tasks, settings)
    try:
        with announce_compiling(settings.progress), closing(stream):  # type: ignore[type-var]
            report(f"{what}: 0 of {len(tasks):,}", 0.0)
            for finished in stream:
                for number, answer in finished:
                    if isinstance(answer, Estimate) and answer._is_cut_short:
                        raise KeyboardInterrupt  # It was meant for the whole study.
                    found[number], done = answer, done + 1
                report(f"{what}: {done:,} of {len(tasks):,}", done / len(tasks))
                if done < len(tasks) and working_time() > deadline and None not in found[:least]:
                    return Answers(found, Ending.SECONDS.value)
    except KeyboardInterrupt:
        return Answers(found, Ending.INTERRUPTED.value, True)
    except ExecutorLost as error:
        return Answers(found, f"{Ending.EXECUTOR_LOST.value} ({error})", True)
    return Answers(found)


def _answer(task: Task) -> Answer:
    try:
        return task()
    except ModelError as error:
        return str(error)


def _here(tasks: Sequence[Task]) -> Iterator[list[tuple[int, Answer]]]:
    return ([(number, _answer(task))] for number, task in enumerate(tasks))


def _elsewhere(tasks: Sequence[Task], settings: Settings) -> Iterator[list[tuple[int, Answer]]]:
    owner = settings.executor
    executor = owner.get_executor(pure=False) if is_dask(owner) else owner
    running: dict[Future[Any], int] = {}
    sent = 0
    try:
        slots = settings.workers or slots_of(owner)
        # Threads cannot be ended, so none is given more than it is working on.
        most = slots if isinstance(owner, ThreadPoolExecutor) else 2 * slots
        while running or sent < len(tasks):
            while sent < len(tasks) and len(running) < most:
                running[_submit(executor, remote.pack(tasks[sent]))] = sent  # type: ignore[arg-type]
                sent += 1
            for own in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                yield [(running.pop(own), cloudpickle.loads(own.result()))]
            if is_disconnected(owner):
                raise ExecutorLost("the scheduler went away")
            yield []
    except CancelledError:
        raise ExecutorLost("its tasks were cancelled, as when a scheduler goes away") from None
    except faults_of(owner) as error:
        raise ExecutorLost(str(error).partition("\n")[0].rstrip(".")) from None
    finally:
        for own in running if not is_disconnected(owner) else ():
            own.cancel()


def _submit(executor: Any, parcel: remote.Parcel) -> Future[bytes]:
    try:
        future: Future[bytes] = executor.submit(_run_parcel, parcel)
    except Exception as error:  # Each kind of executor has its own for being closed.
        raise ExecutorLost(str(error).partition("\n")[0].rstrip(".")) from None
    return future


def _run_parcel(parcel: remote.Parcel) -> bytes:
    remote.require_same_build(parcel)
    answer: bytes = cloudpickle.dumps(_answer(cloudpickle.loads(parcel.recipe)))
    return answer
