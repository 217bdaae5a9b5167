"""Minimal cut sets as users see them: counted at once, listed on demand."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations, islice
from typing import Any

from rarely import checks
from rarely.errors import ModelError, printable
from rarely.model.model import Model, group_name, group_title, require_connected, require_model
from rarely.model.topology import Group
from rarely.structure.cut_search import MAX_FAMILIES, Choice, Family, TooManyCuts, all_families
from rarely.structure.diagrams.table import MOST_WORK, Budget, TooEntangled
from rarely.structure.tree_cuts import TreeCuts, has_diagram, is_tree

_SHOWN_FAMILIES = 12
TOO_MANY_FAMILIES = (
    f"the cut sets fall into more than {MAX_FAMILIES:,} unlike families; write alike components as "
    "copies of one, rank the components with importance, or list only the smallest sets with "
    "cut_sets(model, max_order)"
)


class CutSets(Sequence[frozenset[str]]):
    """The minimal cut sets of a model, as `cut_sets` returns them.

    It is a sequence of frozensets of names of groups, such as ``"disk[3]"``. The smallest come
    first, or for a fault tree of plain probabilities the likeliest. Alike sets are counted without
    being listed, so there may be far more than would fit in memory.

    Attributes
    ----------
    total : int
        The number of cut sets.

    Examples
    --------
    >>> import rarely
    >>> disk = rarely.Component(copies=1000, availability=0.999)
    >>> cuts = rarely.cut_sets(rarely.Model(down="atleast(4, disk)", components={"disk": disk}))
    >>> cuts.total
    41417124750
    >>> sorted(cuts[0])
    ['disk[1]', 'disk[2]', 'disk[3]', 'disk[4]']
    """

    def __init__(self, model: Model, families: Iterable[Family]) -> None:
        self._model = model
        self._families = families

    @property
    def total(self) -> int:
        """The number of cut sets. Unlike `len`, it is not limited to 2**63."""
        if isinstance(self._families, TreeCuts):
            return self._families.total
        return sum(family.size for family in self._families)

    def __len__(self) -> int:
        return self.total

    def __bool__(self) -> bool:
        return any(True for _ in self._families)

    def __iter__(self) -> Iterator[frozenset[str]]:
        for family in self._families:
            for groups in list_family(family.choices):
                yield frozenset(group_name(self._model, *group) for group in groups)

    def __getitem__(self, index: Any) -> Any:
        end = index.stop if isinstance(index, slice) else index + 1
        is_early = not isinstance(index, slice) or min(index.start or 0, index.step or 1) >= 0
        if is_early and end is not None and end > 0:  # Spares counting them all.
            return list(islice(self, end))[index]
        positions = range(self.total)[index]
        if isinstance(positions, int):
            return next(islice(self, positions, None))
        listed = list(islice(self, max(positions, default=-1) + 1))
        return [listed[position] for position in positions]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        return self.total == len(other) and list(self) == list(other)

    def __repr__(self) -> str:
        first = list(islice(self._families, _SHOWN_FAMILIES + 1))
        shown = first[:_SHOWN_FAMILIES]
        lines = [
            f"{spell_count(family.size)} x {spell_family(self._model, family)}" for family in shown
        ]
        lines += ["..."] * (len(shown) < len(first))
        is_counted = len(first) == len(shown) or not isinstance(self._families, _ByOrder)
        count = spell_count(self.total) if is_counted else "the smallest"
        return "\n  ".join([f"Minimal cut sets: {count}", *map(printable, lines)])


class _ByOrder:
    """The families of a model with networks, each order found only when it is reached."""

    def __init__(self, model: Model) -> None:
        self._model, self._order, self._has_more = model, 0, True
        self._found: list[Family] = []

    def __iter__(self) -> Iterator[Family]:
        given = 0
        while given < len(self._found) or self._has_more:
            if given == len(self._found):
                self._found, self._has_more = _all_families(self._model, self._order + 1)
                self._order += 1
            more = self._found[given:]
            given += len(more)
            yield from more


def cut_sets(model: Model, max_order: int | None = None) -> CutSets:
    """Find the minimal cut sets: the smallest sets of groups whose failure brings the system down.

    Parameters
    ----------
    model : Model
        The system. Only its logic counts, not its rates.
    max_order : int, optional
        Leave out the sets of more groups than this.

    Returns
    -------
    CutSets
        A sequence of frozensets of groups. Without `max_order`, those of a network are found as you
        read them, so the first come quickly even if there are millions.

    See Also
    --------
    causes : The share of the risk that each cut set has.

    Notes
    -----
    A group that is only dormant is not listed; the groups that make it dormant are. Nor is a group
    that must be up, under ``not``. Within ``failed`` and ``capacity``, a listed group has lost all
    its units.

    Examples
    --------
    >>> import rarely
    >>> [sorted(cut) for cut in rarely.cut_sets(rarely.example("server-room"))]
    [['power'], ['server'], ['storage']]
    """
    require_model(model)
    order = (
        math.inf if max_order is None else checks.named("max_order", checks.integer, max_order, 0)
    )
    require_connected(model)
    if model.networks and max_order is None:
        return CutSets(model, _ByOrder(model))
    if is_tree(model):
        with suppress(TooEntangled):  # The search may still reach the smallest.
            return CutSets(model, TreeCuts(model, Budget(MOST_WORK), order))
    try:
        return CutSets(model, _all_families(model, order)[0])
    except ModelError:
        if has_diagram(model) and not is_tree(model):
            with suppress(TooEntangled):
                return CutSets(model, TreeCuts(model, Budget(MOST_WORK), order))
        raise


def cut_families(model: Model) -> list[Family]:
    """Return all cut sets as families of alike ones. Raises ModelError if those are too many."""
    return _all_families(model, math.inf)[0]


def _all_families(model: Model, order: float) -> tuple[list[Family], bool]:
    """Return the families of cut sets up to an order, and whether there may be larger ones."""
    try:
        return all_families(model, order)
    except TooManyCuts:
        raise ModelError(TOO_MANY_FAMILIES) from None


def list_family(choices: Sequence[Choice]) -> Iterator[tuple[Group, ...]]:
    """Yield each cut set of a family, without first listing the picks as itertools.product does."""
    first = next((choice for choice in choices if choice.k < len(choice.pool)), None)
    if first is None:
        yield tuple(group for pool, _ in choices for group in pool)
        return
    for picked in combinations(*first):
        settled = Choice(picked, first.k)
        yield from list_family([settled if choice is first else choice for choice in choices])


def spell_count(count: int) -> str:
    return f"{count:,}" if count < 10**40 else f"about 1e{round(math.log10(count))}"


def spell_family(model: Model, family: Family) -> str:
    def spell(choice: Choice) -> str:
        pool, k = choice
        if pool[0][0] not in model.components:  # A sum, in words.
            return pool[0][0]
        if len(pool) == 1:
            return group_title(model, *pool[0])
        names = dict.fromkeys(name for name, _ in pool)
        rest = "" if len(pool) == sum(model.components[name].copies for name in names) else " other"
        return f"{'all' if k == len(pool) else f'any {k} of'} {len(pool)}{rest} {'/'.join(names)}"

    return "{" + ", ".join(map(spell, family.choices)) + "}"
