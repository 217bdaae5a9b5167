"""The chances that a design draws by: a first guess, and its update from a pilot's scores.

Each keeps a part of the first guess, so that what a pilot has not seen is still looked for.
"""

from dataclasses import dataclass, replace

import numpy as np

from rarely.compiling.arrays import Floats, Integers, Records, records
from rarely.engine.system import NONE, System
from rarely.methods.guided.planting import tables
from rarely.methods.guided.planting.cuts import inputs_of, new_cuts
from rarely.methods.guided.planting.formula import Formula
from rarely.methods.guided.planting.histograms import new_choices, new_histograms
from rarely.methods.guided.planting.outline import Outline
from rarely.methods.guided.planting.tables import (
    MOST_HOLDERS,
    SIZES,
    WINDOW,
    Design,
    Scenarios,
    Schedule,
)

_WINDOW_EDGES = np.append(0.0, 2.0 ** np.arange(-8, 30, 0.5))
_END_EDGES = np.concatenate([[0], 2.0 ** np.arange(-40, -1), 1 - 2.0 ** -np.arange(1, 12), [1]])
_COUPLED_SHAPES, _FREE_SHAPES = (0.2, 0.1, 0.1, 0.05, 0.25, 0.3), (0.97, 0, 0, 0, 0, 0.03)
_KEPT = 0.12  # Of the first guess.
_EVEN = 0.04  # Of a gate's draws, shared equally among its unlike inputs.
_EXPLORING = 0.6  # Of the second pilot's scenarios, which take some input regardless of its odds.
# Of later scenarios, so many take an input by this power of its worth. Pilots seldom see the
# heaviest scores of a minor input, so it needs far more draws than its share of the value.
_WARY, _WARY_POWER = 0.25, 0.25
_FLATTENING = 0.85  # Rough chances can be wrong, so unlikely inputs get more than their share.
_INERTIA = 4.0  # What is known counts as so many scores.
_MAJOR = 0.3  # A share of the score.
_LEAST_ODDS = 1e-3  # Of any input, against the k-th likeliest, where a gate needs k > 1.


@dataclass(frozen=True)
class Chances:
    log_odds: Floats  # By input of the formula.
    hold_ups: Floats  # The others are the rows of the design's histograms.
    shapes: Floats
    windows: Floats
    ends: Floats


class Learner:
    def __init__(
        self,
        system: System,
        outline: Outline,
        formula: Formula,
        schedule: Schedule,
        queue: tuple[int, Integers],
        horizons: Floats,
    ) -> None:
        self._system, self._outline, self._formula = system, outline, formula
        self._queue, self._horizons = queue, horizons
        self._horizon = schedule.end if schedule.is_mission else None
        self._keeps_modes = bool(schedule.has_sequel or (system.kinds["found_by"] != NONE).any())
        inputs, self._gates = inputs_of(formula)
        shapes = np.array(formula.shapes)
        # Inputs of one class are alike, and share what is learned of them.
        self._classes = _numbered(shapes[self._gates], shapes[inputs])
        self._gate_shapes = _numbered(shapes[self._gates], 0 * inputs)
        self._kin = _numbered(self._gates, self._classes)
        self._needs = np.array([gate.k for gate in formula.gates], int)[
            self._gates - len(formula.leaves)
        ]
        alike = np.bincount(self._kin)[self._kin] == np.bincount(self._gates)[self._gates]
        self._is_choice = (self._needs == 1) & ~alike
        self._pilots, self._choices = 0, 1.0  # A scenario makes about so many.
        self._worths = np.zeros(len(inputs))  # The pilots' shares of score, for each input's class.
        self._hold_ups = [(0, 0)] + [
            (number, units)
            for number, most in enumerate(outline.holder_units)
            for units in range(1, min(most, MOST_HOLDERS) + 1)
        ]
        log_odds = _FLATTENING * np.array(formula.log_chances)[inputs]
        self._first = self._learned = _first_chances(
            self._as_shares(log_odds), len(self._hold_ups), outline, schedule.ends_in_failure
        )

    def design(self) -> Design:
        first, learned, outline, kinds = (
            self._first,
            self._learned,
            self._outline,
            self._system.kinds,
        )

        def mixed(name: str) -> Floats:
            return np.asarray(_KEPT * getattr(first, name) + (1 - _KEPT) * getattr(learned, name))

        classes, class_of = outline.holder_classes, np.full(len(kinds), NONE)
        rates = [
            outline.traits["rate"][kinds["group"][own]] * kinds["probability"][own]
            for own in classes
        ]
        holders, start = [], 0
        for number, (own, own_rates) in enumerate(zip(classes, rates, strict=True)):
            class_of[own], stay = (
                number,
                np.average(1 / kinds["repair_rate"][own], weights=own_rates),
            )
            holders.append(
                {"first": start, "end": start + len(own), "stay": stay, "rate": own_rates.sum()}
            )
            start += len(own)
        return Design(
            cuts=new_cuts(
                self._formula,
                self._guarded(learned.log_odds),
                outline.planted(self._formula.leaves),
            ),
            traits=outline.traits,
            routes=outline.routes,
            first_awaited=outline.first_awaited,
            keeps_modes=self._keeps_modes,
            ages=outline.ages,
            hold_ups=np.array(self._hold_ups, tables.HOLD_UP),
            holders=records(tables.HOLDERS, holders),
            holder_kinds=np.concatenate([np.zeros(0, np.int64), *classes]),
            holder_sums=np.concatenate([np.zeros(0), *map(np.cumsum, rates)]),
            class_of=class_of,
            hold_up_chances=new_choices(mixed("hold_ups")),
            shapes=new_choices(mixed("shapes")),
            windows=new_histograms(_WINDOW_EDGES, mixed("windows")),
            ends=new_histograms(_END_EDGES * (self._horizon or 1.0), mixed("ends")),
            horizons=self._horizons,
            busy_crew=self._queue[0],
            thresholds_passed=self._queue[1],
        )

    def learn(self, scenarios: Scenarios) -> None:
        """Move each chance toward the share of the scores that came with it (cross-entropy)."""
        count, old = int(scenarios.drawn["count"]), self._learned
        heads = scenarios.heads[:count]
        if not heads["score"].any():
            return
        scores = _evened_out(heads, self._horizons) if len(self._horizons) else heads["score"]
        scores = scores / scores.max()
        taken, takers = _in_use(scenarios.taken, len(scenarios.heads), heads["taken"])
        failures, owners = _in_use(scenarios.failures, len(scenarios.heads), heads["failures"])
        places = np.arange(len(owners)) - np.searchsorted(owners, owners)
        leaders, owners = (
            failures[failures["leader"] == places],
            owners[failures["leader"] == places],
        )
        by_window = leaders["shape"] == WINDOW
        sizes = np.clip(heads["failures"], 1, SIZES) - 1
        end_bins = np.searchsorted(_END_EDGES, heads["end"] / (self._horizon or np.inf)) - 1
        self._learned = replace(
            old,
            log_odds=self._learned_odds(taken, scores[takers]),
            hold_ups=_moved_hold_ups(old.hold_ups, sizes, heads["hold_up"], scores),
            shapes=_moved(old.shapes, leaders["cell"], leaders["shape"], scores[owners]),
            windows=_moved(
                old.windows,
                leaders["cell"][by_window],
                leaders["window"][by_window],
                scores[owners][by_window],
                blur=0.2,
            ),
            ends=_moved(
                old.ends, 0 * sizes, np.clip(end_bins, 0, len(_END_EDGES) - 2), scores, blur=0.1
            ),
        )
        self._note_worths(taken, takers, scores)

    def _note_worths(self, taken: Integers, takers: Integers, scores: Floats) -> None:
        by_class = np.bincount(self._classes[taken], scores[takers], len(self._classes))
        self._worths += by_class[self._classes] / scores.sum()
        self._choices = max(self._is_choice[taken].sum() / len(scores), 1.0)
        self._pilots += 1

    def _learned_odds(self, taken: Integers, scores: Floats) -> Floats:
        """The variance is least if the mean squared score is the same through every input."""
        if not len(self._classes):
            return self._learned.log_odds
        squares, size = scores**2, len(self._classes)

        def sums(labels: Integers) -> tuple[Floats, Floats]:
            totals, counts = (np.bincount(labels[taken], own, size) for own in (squares, None))
            return totals[labels].astype(float), counts[labels].astype(float)

        gate_total, gate_count = sums(self._gate_shapes)
        usual = np.where(gate_total > 0, gate_total / np.maximum(gate_count, 1), np.inf)
        total, count = sums(self._classes)
        ratios = np.where(gate_total > 0, (total / usual + _INERTIA) / (count + _INERTIA), 1.0)
        return self._as_shares(self._guarded(self._learned.log_odds) + np.log(ratios) / 2)

    def _as_shares(self, log_odds: Floats) -> Floats:
        """Scaled so that each gate's odds add up to 1."""
        if not len(log_odds):
            return log_odds
        starts = np.flatnonzero(np.diff(self._gates, prepend=-1))
        return np.asarray(
            log_odds - np.logaddexp.reduceat(log_odds, starts)[self._gates - self._gates[0]]
        )

    def _guarded(self, log_odds: Floats) -> Floats:
        """No input is so unlikely to be drawn that it could hide behind the others."""
        if not len(log_odds):
            return log_odds
        kept = np.logaddexp(np.log(_KEPT) + self._first.log_odds, np.log(1 - _KEPT) + log_odds)
        order = np.lexsort((-kept, self._gates))
        kth = kept[order][np.searchsorted(self._gates, self._gates) + self._needs - 1]
        least = np.where(self._needs == 1, np.log(self._least_shares()), kth + np.log(_LEAST_ODDS))
        return np.asarray(np.maximum(kept, least))

    def _least_shares(self) -> Floats:
        """For a gate that needs one input.

        A pilot is too short to learn what an input is worth from the few draws it usually gets.
        So the second spreads its draws widely: the more so, the fewer choices a scenario makes.
        """
        per_kin = 1 / np.bincount(self._kin)[self._kin]

        def spread(weights: Floats) -> Floats:
            totals = np.bincount(self._gates, weights)[self._gates]
            return np.asarray(weights / np.where(totals > 0, totals, 1.0))

        even = max(_EXPLORING / self._choices * (self._pilots == 1), _EVEN) * spread(per_kin)
        wary = _WARY / self._choices * spread(per_kin * self._worths**_WARY_POWER)
        return np.asarray(np.maximum(even, wary))


def _first_chances(log_odds: Floats, hold_ups: int, outline: Outline, is_entry: bool) -> Chances:
    by_hold_up = np.ones((SIZES, hold_ups))
    by_hold_up[:, 0] = hold_ups
    by_hold_up[0, 1:] = not is_entry  # A lone last failure has no time to be held up.
    shapes = np.zeros((hold_ups, SIZES, WINDOW + 1))
    shapes[0] = _COUPLED_SHAPES if outline.is_coupled else _FREE_SHAPES
    shapes[1:, :, WINDOW] = 1.0
    middles = (_WINDOW_EDGES[:-1] + _WINDOW_EDGES[1:]) / 2 / np.arange(1, SIZES + 1)[:, None]
    is_long = (_WINDOW_EDGES[:-1] > 1) & (_WINDOW_EDGES[:-1] < outline.longest_window)
    windows = np.tile(
        np.minimum(middles, middles**-1.3) + 2 * is_long / max(is_long.sum(), 1), (hold_ups, 1)
    )
    ends = 0.7 * np.diff(_END_EDGES) + 0.3 / (len(_END_EDGES) - 1)
    rows = by_hold_up, shapes.reshape(-1, WINDOW + 1), windows, ends[None]
    return Chances(log_odds, *(own / own.sum(axis=1, keepdims=True) for own in rows))


def _evened_out(heads: Records, horizons: Floats) -> Floats:
    """Each score as a share of the value at the next horizon, so that all become as precise."""
    stretches = np.searchsorted(np.sort(horizons), heads["end"])
    values = np.cumsum(np.bincount(stretches, heads["score"]))[stretches]
    return np.asarray(heads["score"] / np.where(values > 0, values, 1.0))


def _moved(
    old: Floats, rows: Integers, bins: Integers, scores: Floats, blur: float = 0.0
) -> Floats:
    """A row moves further with more scores of like size. A bin gives `blur` to each neighbour."""
    seen = (
        np.bincount(rows * old.shape[1] + bins, scores, old.size).reshape(old.shape).astype(float)
    )
    totals, squares = seen.sum(axis=1), np.bincount(rows, scores**2, len(old))
    effective = totals**2 / np.maximum(squares, 1e-300)
    padded = np.pad(seen, ((0, 0), (1, 1)), mode="edge")
    seen += blur * (padded[:, :-2] + padded[:, 2:] - 2 * seen)
    step = (effective / (effective + _INERTIA))[:, None]
    return np.asarray((1 - step) * old + step * seen / np.maximum(totals, 1e-300)[:, None])


def _moved_hold_ups(old: Floats, sizes: Integers, hold_ups: Integers, scores: Floats) -> Floats:
    """Holders score seldom, so a pilot underrates them. Minor cut sets can afford to keep them."""
    shares = np.bincount(sizes, scores, len(old)) / scores.sum()
    step = np.minimum(shares / _MAJOR, 1.0)[:, None]
    return np.asarray(old + step * (_moved(old, sizes, hold_ups, scores) - old))


def _in_use(items: Records, room: int, counts: Integers) -> tuple[Records, Integers]:
    """The items of all drawn scenarios, and the scenario of each."""
    table = items.reshape(room, -1)[: len(counts)]
    is_used = np.arange(table.shape[1]) < counts[:, None]
    return table[is_used], np.nonzero(is_used)[0]


def _numbered(first: Integers, second: Integers) -> Integers:
    return np.asarray(
        np.unique(first * (second.max(initial=0) + 1) + second, return_inverse=True)[1]
    )
