"""The observer that gives each score of a cycle to the cut sets that are complete."""

from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.compiling.jit import inlined
from rarely.engine.state import State
from rarely.engine.system import System
from rarely.sampling.cycles.sampler import RegenerativeSampler
from rarely.sampling.cycles.totals import SCORE, Observing, Totals, add_discounted, column_of
from rarely.sampling.sampler import Sums
from rarely.sampling.sharing import Sharing, count_complete, with_the_rest
from rarely.studies.observed import ObservedSampler


class AttributingSampler(ObservedSampler):
    """Its findings are the shares in each column.

    If some cut sets are not listed, they are those of the `followed` columns, and then the rest.
    """

    def __init__(
        self, tuned: RegenerativeSampler, sharing: Sharing, followed: int | None = None
    ) -> None:
        self._columns, self._followed = sharing.width, followed

        def new_observer(totals: Totals) -> _Attributor:
            return _Attributor(totals, sharing.for_a_thread())

        super().__init__(tuned, Observing(new_observer, self._columns, awaits_victims=True))

    def findings(self, sums: Sums) -> Floats:
        means = self.means(sums)
        parts = [self.renewal.part(means, self.means(sums, 1 + n)) for n in range(self._columns)]
        shares = np.column_stack(parts) / self.renewal.part(means, means)[:, None]
        return shares if self._followed is None else with_the_rest(shares[:, : self._followed])


class _Attributor(NamedTuple):
    totals: Totals
    sharing: Sharing

    @staticmethod
    @inlined
    def observe(own: "_Attributor", system: System, state: State) -> None:
        event = own.totals.event
        if event.what == SCORE:
            each = event.amount / count_complete(system, state, own.sharing)
            for family, complete in enumerate(own.sharing.complete):
                if complete > 0:
                    total = column_of(own.totals, event.index, 1 + own.sharing.columns[family])
                    add_discounted(total, own.totals, each * complete)
