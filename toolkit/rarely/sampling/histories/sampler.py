"""The sampler of histories."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats, Record, Records
from rarely.compiling.callbacks import Callback, bound
from rarely.engine.clocks import foresight_for
from rarely.engine.state import State
from rarely.engine.system import System
from rarely.engine.transitions import new_state, require_no_fault
from rarely.model import measures
from rarely.model.measures import Measure
from rarely.sampling.cycles.sampler import GotStuck
from rarely.sampling.histories import kernel, schedules
from rarely.sampling.histories.kernel import Accounts, Policies, Workspace, run_histories
from rarely.sampling.histories.schedules import Plan
from rarely.sampling.sampler import Chunk, Sampler, Sums, Work
from rarely.sampling.sharing import Sharing
from rarely.sampling.tally import new_tally

_EVENTS = 4000  # In a batch.


class Stage(NamedTuple):
    """What a policy works on in one chunk. Its callbacks last as long as `stack`."""

    system: System
    state: State
    course: Record
    rng: np.random.Generator
    stack: ExitStack

    def bind(self, function: Callable[..., None], subject: object) -> Callback:
        return self.stack.enter_context(bound(function, subject, self.system, self.state))


@dataclass
class HistorySampler(Sampler):
    system: System
    measure: Measure
    plan: Plan
    new_policies: Callable[[Stage], Policies] = lambda stage: Policies()
    events_per_batch: int = _EVENTS
    launches: Records | None = None  # A pilot's log.
    missed: float = 0.0  # A part of the value that the policies may never find.
    sharing: Sharing = field(default_factory=Sharing.among_none)  # Its shares are the findings.

    def __post_init__(self) -> None:
        self.doubts = self.plan.doubts

    def sample(self, work: Work) -> Chunk:
        system, schedule, tally = self.system, self.plan.schedule, new_tally(work)
        if not schedule.is_settled:
            schedule = schedule._replace(foresight=foresight_for(schedule.end))
        state = new_state(system, kernel.MOST_ASIDE, schedule.foresight)
        workspace = Workspace(
            paths=kernel.new_paths(),
            course=np.zeros(1, kernel.COURSE)[0],
            launches=np.zeros(0, kernel.LAUNCH) if self.launches is None else self.launches,
            sharing=self.sharing.for_a_thread(),
        )
        accounts = Accounts(
            scores=np.zeros((work.batches, 2)),
            times=np.zeros((work.batches, 2)),
            shares=np.zeros((work.batches, 2, self.sharing.width)),
            survivors=np.zeros(work.batches),
            away=np.zeros((work.batches, len(kernel.AWAY_SUMS))),
        )
        # numba would compile once more for an int in place of a float.
        kinds = kernel.Schedule.__annotations__.values()
        schedule = kernel.Schedule(*(kind(own) for kind, own in zip(kinds, schedule, strict=True)))
        with ExitStack() as stack:
            stage = Stage(system, state, workspace.course, work.rng, stack)
            policies = self.new_policies(stage)
            run_histories(system, state, workspace, policies, schedule, work.rng, tally, accounts)
        require_no_fault(state)
        if workspace.course["is_stuck"] and not isinstance(self.measure, measures.CycleFailure):
            raise GotStuck
        sums: Sums = {"hits": tally.hits, "samples": tally.samples, **accounts._asdict()}
        return tally.chunk(sums)

    def value(self, sums: Sums) -> Floats:
        return schedules.value_of(self.measure, self.plan, sums)

    def findings(self, sums: Sums) -> Floats:
        return schedules.shares_of(self.measure, self.plan, sums)

    def numerical_error(self, total: Sums) -> float:
        if self.plan.horizon:
            return float(self.value(total)[0]) * self.plan.neglected / self.plan.horizon
        return self.missed + self.plan.neglected * float(
            total["survivors"][0] / total["samples"][0]
        )
