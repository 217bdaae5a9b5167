"""Sharing a score equally among the cut sets that are complete."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rarely.compiling.arrays import Floats, Integers
from rarely.compiling.bundles import Bundle
from rarely.compiling.jit import inlined, shared
from rarely.engine.flatten import cut_table
from rarely.engine.risk import combinations
from rarely.engine.state import State, units_missing
from rarely.engine.system import CUT_CHOICE, CutTable, System
from rarely.model.model import Model
from rarely.structure.cut_search import Family

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Sharing(Bundle):
    cuts: CutTable
    columns: Integers  # By family: where its share goes.
    complete: Floats  # By family: how many of its cut sets are.

    @classmethod
    def of(cls, model: Model, families: Sequence[Family], followed: int) -> "Sharing":
        """So many of the first families get a column each, and the others one together."""
        columns = np.minimum(np.arange(len(families)), followed)
        return cls(cut_table(model, families), columns, np.zeros(len(families)))

    @classmethod
    def among_none(cls) -> "Sharing":
        cuts = CutTable(np.zeros(0, CUT_CHOICE), np.zeros(0, np.int64))
        return cls(cuts, np.zeros(0, np.int64), np.zeros(0))

    @property
    def width(self) -> int:
        return int(self.columns.max(initial=-1)) + 1

    def for_a_thread(self) -> "Sharing":
        return replace(self, complete=self.complete.copy())


def with_the_rest(shares: Floats) -> Floats:
    """Add a column for the cut sets that have none: what each row lacks to 1."""
    rest = 1 - shares.sum(axis=1)
    return np.column_stack([shares, np.where(np.abs(rest) < _ROUNDING, 0.0, rest)])


@shared
def share_out(
    system: System, state: State, sharing: Sharing, amount: float, shares: Floats
) -> None:
    total = count_complete(system, state, sharing)
    for family, complete in enumerate(sharing.complete):
        if complete > 0:
            shares[sharing.columns[family]] += amount * complete / total


@inlined
def count_complete(system: System, state: State, sharing: Sharing) -> float:
    """Fill in `sharing.complete`, and return its sum."""
    family, ways, total = 0, 1.0, 0.0
    for choice in sharing.cuts.choices:
        down = 0
        for group in sharing.cuts.members[choice.first_member : choice.end_member]:
            down += units_missing(system, state, group) == 0
        ways *= combinations(down, choice.k)
        if choice.is_last:
            sharing.complete[family] = ways
            family, ways, total = family + 1, 1.0, total + ways
    return total
