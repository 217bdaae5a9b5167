"""The system's condition as a formula over broken groups, from which cut sets are drawn.

A group is broken while too many of its own units are failed. Dormancy, networks and sums of losses
are written out in such terms. The formula may leave a part of the condition out: see
`share_left_out`. And it may ask for less than the condition does: see `is_relaxed`.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.engine.flatten import component_numbers, group_ranges
from rarely.methods.guided.planting.losses import Level, at_least_lost
from rarely.methods.guided.planting.overlap import ENTANGLED, Gate, has_overlap, minimal_sets
from rarely.model.conditions import AtLeast, Copies, Disconnected, InOrder, Lasts, Loss, Not, Term
from rarely.model.features import gates_in_use
from rarely.model.model import Model, down_text, parse_condition, wider_features
from rarely.model.parts import units_to_fail
from rarely.model.topology import Link, Topology
from rarely.structure.cut_search import (
    CutSearch,
    Family,
    Listing,
    TooManyCuts,
    costs_of,
)
from rarely.structure.diagrams.minimal_sets import MinimalSets
from rarely.structure.diagrams.table import TooEntangled
from rarely.structure.network_cuts import NetworkCuts

NEVER_TRUE, ALWAYS_TRUE = -1, -2
_MOST_FAMILIES, _MOST_NETWORK_CUTS = 500, 5000
_MOST_CHOICES, _MOST_LISTED = 8000, 5000
_MOST_OPTIONS, _SPARE_GATES = 4, 3000
_NETWORK_TOLERANCE = 3e-4


class Leaf(NamedTuple):
    group: int
    units: int


class Formula:
    """Node g is "group g is broken", and the other leaves say that so many units are failed.

    Each gate comes after its inputs.
    """

    def __init__(
        self, model: Model, log_chances: Floats, log_tails: Mapping[str, Floats] | None = None
    ) -> None:
        """These are rough chances: that each group is broken, and that it has 0, 1, ... failed
        units or more, for the components that a sum of losses counts."""
        parts, self._numbers = model.components, group_ranges(model)
        self.leaves = [
            Leaf(group, units_to_fail(parts[name]))
            for name, groups in self._numbers.items()
            for group in groups
        ]
        self.gates: list[Gate] = []
        self.log_chances: list[float] = log_chances.tolist()
        # Nodes of one shape differ only in which copies they name.
        self.shapes: list[int] = component_numbers(model).tolist()
        self.top = NEVER_TRUE
        self.families: list[int] = []
        self.any_family = NEVER_TRUE
        self.share_left_out = 0.0  # Of the chance, in the cut sets that are not listed.
        self.doubts: tuple[str, ...] = ()
        self.is_relaxed = False  # It leaves out what must be up, in order or lasting.
        self.longest_delay = 0.0  # Of those that it leaves out.
        self._model = model
        self._nodes: dict[Gate, int] = {}
        self._shape_numbers: dict[Hashable, int] = {}
        self._first_levels: dict[int, int] = {}  # By group: its leaf for one failed unit.
        for name, tails in (log_tails or {}).items():
            self._add_levels(name, tails)
        self._most_gates = _SPARE_GATES + 3 * len(self.leaves)
        self._written: dict[tuple[int, bool], tuple[Term, int]] = {}
        self._dormancy: dict[str, int] = {}
        self._open: list[str] = []  # The components whose dormancy is being written out.
        self._is_cut_short = False  # One of them has met itself, so what is written now is partial.

    @classmethod
    def of(cls, model: Model, log_chances: Floats, log_tails: Mapping[str, Floats]) -> "Formula":
        """The condition as written or, if its inputs overlap, its minimal cut sets."""
        formula = cls(model, log_chances, log_tails)
        formula.top = formula.node_of(down_text(model))
        if formula.top == ALWAYS_TRUE:  # No failure is needed, so the main path must find them all.
            formula.top = NEVER_TRUE
        written = formula.gates, len(formula.leaves), formula.beneath(formula.top)
        if not has_overlap(*written):
            return formula
        try:
            minimal = cls._of_few_families(model, log_chances)
            if minimal is None:
                minimal = cls(model, log_chances, log_tails)._with_sets(minimal_sets(*written))
                minimal.share_left_out += formula.share_left_out
        except TooEntangled:
            formula.doubts = (ENTANGLED,)
            return formula
        minimal.is_relaxed, minimal.longest_delay = formula.is_relaxed, formula.longest_delay
        return minimal

    @classmethod
    def _of_few_families(cls, model: Model, log_chances: Floats) -> "Formula | None":
        if "loss" in wider_features(model):  # Its families do not say how many units must fail.
            return None
        try:
            families = list_families(model, log_chances, _MOST_FAMILIES)
        except TooManyCuts:
            return None
        return cls.of_families(model, log_chances, *families)

    @classmethod
    def of_families(
        cls, model: Model, log_chances: Floats, families: Iterable[Family], share_left_out: float
    ) -> "Formula":
        formula = cls(model, log_chances)
        formula.share_left_out = share_left_out
        formula.follow(families)
        formula.top = max(formula.any_family, NEVER_TRUE)
        return formula

    def follow(self, families: Iterable[Family], by_units: bool = False) -> None:
        """Give each family a node, so that scores can be shared out among them.

        With `by_units`, a group that a sum of losses counts holds once for each failed unit.
        """
        node_of = self._any_unit if by_units else int
        self.families = [max(self._family(own, node_of), NEVER_TRUE) for own in families]
        self.any_family = self._gate(1, self.families)

    def raise_by_common_cause(self, log_cause: float, log_chances: Floats) -> None:
        """Allow for groups being broken together. Those are their chances through that cause."""
        given = self.log_chances[: len(self.leaves)]
        given[: len(log_chances)] = np.maximum(
            given[: len(log_chances)], log_chances - log_cause
        ).clip(max=0)
        for node, gate in enumerate(self.gates, len(self.leaves)):
            given.append(_log_chance_of(gate, given))
            self.log_chances[node] = max(self.log_chances[node], log_cause + given[node])

    def node_of(self, condition: str) -> int:
        return self._term(parse_condition(self._model, condition))

    def beneath(self, top: int) -> set[int]:
        """A node and all that it rests on."""
        used = {top} - {NEVER_TRUE, ALWAYS_TRUE}
        for node, gate in reversed(list(enumerate(self.gates, len(self.leaves)))):
            used.update(gate.inputs if node in used else ())
        return used

    def largest(self, sizes: Sequence[int], per_input: int) -> int:
        """The most that one draw can add up to, of `sizes` by leaf and `per_input` taken."""
        totals = list(sizes)
        for k, inputs in self.gates:
            totals.append(k * per_input + sum(sorted(totals[own] for own in inputs)[-k:]))
        return 0 if self.top == NEVER_TRUE else totals[self.top]

    def _add_levels(self, name: str, log_tails: Floats) -> None:
        for group in self._numbers[name]:
            self._first_levels[group] = len(self.leaves)
            for units, log_chance in enumerate(log_tails[1:].tolist(), start=1):
                self.leaves.append(Leaf(group, units))
                self.log_chances.append(log_chance)
                self.shapes.append(self._shape_of((name, units)))

    def _shape_of(self, key: Hashable) -> int:
        return self._shape_numbers.setdefault(key, len(self._numbers) + len(self._shape_numbers))

    def _any_unit(self, group: int) -> int:
        if (first := self._first_levels.get(group)) is None:
            return group
        own = takewhile(
            lambda leaf: self.leaves[leaf].group == group, range(first, len(self.leaves))
        )
        return self._gate(1, own)

    def _family(self, family: Family, node_of: Callable[[int], int]) -> int:
        picks = [
            self._gate(k, (node_of(self._numbers[name][copy]) for name, copy in pool))
            for pool, k in family.choices
        ]
        return self._gate(len(picks), picks)

    def _gate(self, k: int, inputs: Iterable[int]) -> int:
        inputs = list(inputs)
        if (k := k - inputs.count(ALWAYS_TRUE)) <= 0:
            return ALWAYS_TRUE
        possible = (own for own in inputs if own >= 0 and self.log_chances[own] > -math.inf)
        gate = Gate(k, tuple(dict.fromkeys(possible) if k == 1 else possible))
        if len(gate.inputs) < k:
            return NEVER_TRUE
        if len(gate.inputs) == 1:
            return gate.inputs[0]
        if gate not in self._nodes:
            self._nodes[gate] = len(self.leaves) + len(self.gates)
            self.gates.append(gate)
            self.log_chances.append(_log_chance_of(gate, self.log_chances))
            self.shapes.append(
                self._shape_of((k, *sorted(self.shapes[own] for own in gate.inputs)))
            )
        return self._nodes[gate]

    def _factored(self, k: int, inputs: list[int]) -> int:
        """A gate, with each node that would make several of its inputs true taken out in front."""
        options = [self._options(node) for node in inputs] if k > 1 else []
        served = Counter(node for own in options for node in own if node >= 0)
        ways = []
        for common in (node for node, count in served.items() if count > 1):
            if len(self.gates) > self._most_gates:
                break
            others = [self._gate(1, own) for own in options if common not in own]
            still_needed = k - served[common]
            ways.append(
                self._gate(2, (common, self._factored(still_needed, others)))
                if still_needed > 0
                else common
            )
            options = [[node for node in own if node != common] for own in options]
        if ways:
            inputs = [self._gate(1, own) for own in options]
        return self._gate(1, (*ways, self._gate(k, inputs)))

    def _options(self, node: int) -> list[int]:
        """The nodes of which any one makes this one true, if they are few."""
        if node < len(self.leaves) or self.gates[node - len(self.leaves)].k > 1:
            return [node]
        inputs = self.gates[node - len(self.leaves)].inputs
        if len(inputs) > _MOST_OPTIONS:
            return [node]
        return list(dict.fromkeys(option for own in inputs for option in self._options(own)))

    def _term(self, term: Term, is_true: bool = True) -> int:
        """The node for what must be failed if the term is to be true, or else false."""
        if (id(term), is_true) in self._written:
            return self._written[id(term), is_true][1]
        self.is_relaxed |= isinstance(term, Not | InOrder | Lasts)
        node = ALWAYS_TRUE
        if isinstance(term, Not):
            node = self._term(term.input, not is_true)
        elif isinstance(term, AtLeast):
            inputs = [node for own in term.inputs for node in self._inputs(own, is_true)]
            node = self._factored(term.k if is_true else len(inputs) - term.k + 1, inputs)
        elif is_true:
            node = self._true_term(term)
        if not self._is_cut_short:
            self._written[id(term), is_true] = term, node
        return node

    def _inputs(self, term: Term, is_true: bool) -> list[int]:
        if not isinstance(term, Copies):
            return [self._term(term, is_true)]
        return (
            self._down(term.component, term.indices)
            if is_true
            else [ALWAYS_TRUE] * len(term.indices)
        )

    def _true_term(self, term: Term) -> int:
        if isinstance(term, Disconnected):
            return self._network(term.topology)
        if isinstance(term, Loss):
            pairs = zip(term.groups, term.losses, strict=True)
            levels = [
                [self._levels(own.component, copy, losses) for copy in own.indices]
                for own, losses in pairs
            ]
            node, is_rounded = at_least_lost(term.least, levels, self._gate)
            self.is_relaxed |= is_rounded
            return node
        assert isinstance(term, InOrder | Lasts)
        if isinstance(term, Lasts):
            self.longest_delay = max(self.longest_delay, term.time)
        return self._factored(len(term.inputs), [self._term(own) for own in term.inputs])

    def _levels(self, name: str, copy: int, losses: Sequence[int]) -> list[Level]:
        group, dormancy = self._numbers[name][copy], self._dormancy_of(name)
        levels = []
        for units in range(1, len(losses)):
            if losses[units] > losses[units - 1]:
                leaf = (
                    group
                    if units == self.leaves[group].units
                    else self._first_levels[group] + units - 1
                )
                levels.append(Level(losses[units], self._gate(1, (leaf, dormancy))))
        return levels

    def _down(self, name: str, copies: Iterable[int]) -> list[int]:
        groups, dormancy = [self._numbers[name][copy] for copy in copies], self._dormancy_of(name)
        return (
            groups if dormancy == NEVER_TRUE else [self._gate(1, (own, dormancy)) for own in groups]
        )

    def _dormancy_of(self, name: str) -> int:
        """A group cannot be dormant only because it is dormant itself."""
        text = self._model.components[name].dormant_when
        self._is_cut_short |= name in self._open
        if text is None or name in self._open:
            return NEVER_TRUE
        dormancy = self._dormancy.get(name)
        if dormancy is None:
            self._open.append(name)
            dormancy = self._term(parse_condition(self._model, text))
            self._open.pop()
            self._is_cut_short &= bool(self._open)
            if not self._is_cut_short:
                self._dormancy[name] = dormancy
        return dormancy

    def _network(self, topology: Topology) -> int:
        """List the likeliest cut sets, with links in series or in parallel taken as one."""
        vertices = [self._down(name, [copy])[0] for name, copy in topology.node_groups]
        links = [
            (*link[:2], self._down(link.group[0], link.group[1:])[0]) for link in topology.links
        ]
        links = self._reduced(links, set(topology.terminals), vertices)
        reduced = Topology(
            topology.name,
            topology.nodes,
            tuple(Link(start, end, (str(node), 0)) for start, end, node in links),
            tuple((str(node), 0) for node in vertices),
            topology.terminals,
        )
        logs = {
            own: self.log_chances[int(own)]
            if int(own) >= 0
            else -math.inf
            if own == str(NEVER_TRUE)
            else 0.0
            for own in reduced.components
        }
        cuts, left_out = NetworkCuts(reduced, costs_of(logs)).likeliest(
            _MOST_NETWORK_CUTS, _NETWORK_TOLERANCE
        )
        self.share_left_out = max(self.share_left_out, left_out)
        return self._gate(1, [self._gate(len(cut), (int(own) for own, _ in cut)) for cut in cuts])

    def _reduced(
        self, links: list[tuple[int, int, int]], terminals: set[int], vertices: list[int]
    ) -> list[tuple[int, int, int]]:
        """A merged link is kept as its parts in series until no more can join them."""
        around: Mapping[int, dict[int, list[int]]] = defaultdict(dict)

        def join(start: int, end: int, series: list[int]) -> None:
            if end in around[start]:
                series = [self._gate(2, (self._gate(1, around[start][end]), self._gate(1, series)))]
            if start != end:
                around[start][end] = around[end][start] = series

        for start, end, node in links:
            join(start, end, [node])
        waiting = [vertex for vertex in around if vertex not in terminals]
        while waiting:
            vertex = waiting.pop()
            if vertex not in terminals and len(around[vertex]) in (1, 2):
                ends, parts = list(around[vertex]), sorted(around[vertex].values(), key=len)
                around[vertex].clear()
                for end in ends:
                    del around[end][vertex]
                if len(ends) == 2:
                    parts[1] += parts[0] + vertices[vertex : vertex + 1]
                    join(ends[0], ends[1], parts[1])
                waiting += ends
        return [
            (start, end, self._gate(1, series))
            for start, ends in around.items()
            for end, series in ends.items()
            if start < end
        ]

    def _with_sets(self, sets: MinimalSets) -> "Formula":
        """All of them as nested choices or, if that is too large, the likeliest."""
        if choices := sets.as_choices(_MOST_CHOICES):
            nodes = {1: ALWAYS_TRUE}
            for key, options in choices.items():
                ways = (self._gate(2, (sets.groups[own], nodes[rest])) for own, rest in options)
                self.top = nodes[key] = self._gate(1, ways)
            return self
        logs = np.array([self.log_chances[leaf] for leaf in sets.groups])
        cuts = list(islice(sets.cheapest_first(-logs), _MOST_LISTED))
        self.top = self._gate(1, [self._gate(len(c), (sets.groups[n] for n in c)) for c in cuts])
        listed = np.logaddexp.reduce([logs[cut].sum() for cut in cuts])
        self.share_left_out = math.expm1(min(max(sets.log_sum(logs) - listed, 0.0), 1.0))
        return self


def summed_parts(model: Model) -> list[str]:
    """The components whose failed units some sum of losses counts."""
    gates = (gate for gate, _ in gates_in_use(model)) if "loss" in wider_features(model) else ()
    sums = (term for gate in gates for term in gate.inputs if isinstance(term, Loss))
    return list(dict.fromkeys(groups.component for term in sums for groups in term.groups))


def _log_chance_of(gate: Gate, log_chances: Sequence[float]) -> float:
    logs, k = [log_chances[own] for own in gate.inputs], gate.k
    total = sum(logs) if k == len(logs) else log_sums_of_products(np.array(logs), k)[k, 0]
    return min(float(total), 0.0)


def list_families(model: Model, log_chances: Floats, most: int) -> tuple[list[Family], float]:
    """Also the share of a network's chance that they leave out. Raises TooManyCuts."""
    firsts = {name: log_chances[own[0]] for name, own in group_ranges(model).items()}
    listing = Listing(_MOST_NETWORK_CUTS, costs_of(firsts), _NETWORK_TOLERANCE)
    search = CutSearch(model, limit=most, listing=listing, is_strict=True)
    return search.families(down_text(model)), search.share_left_out


def log_sums_of_products(logs: Floats, k: int) -> Floats:
    """Entry [r, i] sums the products of all sets of r weights from the i-th on, in logarithms."""
    table = np.full((k + 1, len(logs) + 1), -np.inf)
    table[0] = 0.0
    for size in range(1, k + 1):
        table[size, :-1] = np.logaddexp.accumulate((logs + table[size - 1, 1:])[::-1])[::-1]
    return table
