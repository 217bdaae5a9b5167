"""The call `importance`, and its result."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Unpack

from rarely import checks
from rarely.compiling.clock import working_time
from rarely.compiling.notice import announce_compiling
from rarely.display.tables import Table, Tabulated
from rarely.errors import ModelError, some, unknown
from rarely.methods.choice import Method
from rarely.model import measures
from rarely.model.measures import Measure
from rarely.model.model import Model, group_name, group_title, require_model
from rarely.model.topology import Group
from rarely.run.results import Estimate, Solution
from rarely.run.simulate import RunOptions, new_settings
from rarely.run.solve import ATTEMPTS, solve, solve_within
from rarely.run.stops import stop_warning
from rarely.sampling.runner.loop import Settings
from rarely.structure.traps import traps
from rarely.studies.causes import Causes, causes
from rarely.studies.importance import cuts
from rarely.studies.importance.alike import alike_groups
from rarely.studies.importance.factors import UNKNOWN, Factors, ratio, risk_of
from rarely.studies.importance.holding import held
from rarely.studies.importance.static import static_factors
from rarely.studies.quantity import Quantity
from rarely.studies.tasks import Answer, options_for, run_tasks

_SHOWN = 15
_QUICK_ATTEMPTS = ((1e-4, 0.05),)  # Where the model itself had no exact solution.
_LONGEST_RUN = 6  # No single run takes more than the time limit over this.
_HEADERS = "Birnbaum", "criticality", "Fussell-Vesely", "RAW", "RRW"
_DEFINITIONS = (
    "R is the {}. R1 is the same with the group always down, and R0 with it always up.\n"
    "Birnbaum = R1 - R0: how much depends on the group.\n"
    "Criticality = 1 - R0 / R: the share of the risk that a perfect group would remove.\n"
    "RAW = R1 / R (risk achievement worth), and RRW = R / R0 (risk reduction worth).\n"
    "Fussell-Vesely is the share of R in which a minimal cut set that includes the group is down"
)
_SHARED = "; here, cut sets that are down at the same time share equally"

Alike = Sequence[Group]


class Known(NamedTuple):
    """What another study has found already."""

    result: Estimate | Solution | None = None
    causes: Causes | None = None


class Importance(Tabulated, Mapping[str, Factors]):
    """The importance factors of a system's groups, as `importance` returns them.

    It maps each group's name, the most critical first, to its factors `birnbaum`, `criticality`,
    `fussell_vesely`, `raw` and `rrw`. Each is a float that also has an `interval`, and is NaN if it
    could not be worked out. Printed, it is a table.

    Attributes
    ----------
    result : Solution or Estimate
        The measure itself.
    converged : bool
        Whether every run behind the factors reached its precision.
    warnings : tuple of str
        Each reason to doubt a factor, or why some are missing.
    formula : str
        The factors' definitions, as printed below the table.

    Examples
    --------
    >>> import rarely
    >>> factors = rarely.importance(rarely.example("server-room"), rarely.Unavailability())
    >>> list(factors)
    ['power', 'storage', 'server']
    """

    def __init__(
        self,
        model: Model,
        result: Estimate | Solution,
        rows: Iterable[tuple[Alike, Factors]],
        formula: str,
        warnings: Sequence[str],
    ) -> None:
        self._model, self.result, self.formula = model, result, formula
        self.converged = result.converged and not warnings
        self.warnings = tuple(dict.fromkeys([*result.warnings, *warnings, *traps(model)]))
        self._rows = sorted(rows, key=lambda row: _rank(row[1]))

    @cached_property
    def _by_name(self) -> dict[str, Factors]:
        return {
            group_name(self._model, *group): own for alike, own in self._rows for group in alike
        }

    def __getitem__(self, name: str) -> Factors:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def plot(self, ax: Any = None) -> Any:
        """Draw the largest criticalities as bars.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import rarely
        >>> ax = rarely.importance(rarely.example("server-room"), rarely.Unavailability()).plot()
        """
        from rarely.display.plots.bars import plot_bars

        rows = [(self._title(alike), own.criticality) for alike, own in self._rows]
        return plot_bars(rows, f"{self.result._subject()}: criticality", ".1%", ax)

    def _title(self, alike: Alike) -> str:
        others = f" (and {len(alike) - 1:,} alike)" * (len(alike) > 1)
        return group_title(self._model, *alike[0]) + others

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"group": group_name(self._model, *alike[0]), "alike": len(alike)}
            | {key: float(value) for key, value in vars(own).items()}
            | {f"{key}_error": value.half_width for key, value in vars(own).items()}
            for alike, own in self._rows
        ]

    def _table(self) -> Table:
        rows = [
            [self._title(alike), *map(_cell, vars(own).values())]
            for alike, own in self._rows[:_SHOWN]
        ]
        if rest := self._rows[_SHOWN:]:
            rows.append(
                [f"and {sum(len(alike) for alike, _ in rest):,} more", *[""] * len(_HEADERS)]
            )
        notes = [*self.formula.splitlines(), *(f"Warning: {text}" for text in self.warnings)]
        return Table(self.result._sentence(), ["group", *_HEADERS], rows, notes)


def importance(
    model: Model,
    measure: Measure,
    method: Method = "auto",
    *,
    groups: Iterable[str] | None = None,
    **options: Unpack[RunOptions],
) -> Importance:
    """Rank a system's parts by the importance factors of probabilistic risk assessment.

    Let R be the measure, or one over it for MTTF and MTBF. Let R1 be the same with a group of units
    always down, and R0 with it always up. The group's factors are:

    - Birnbaum, R1 - R0: how much depends on it.
    - Criticality, 1 - R0 / R: the share of the risk that a perfect group would remove.
    - Fussell-Vesely: the share of the risk in which a minimal cut set that includes it is down.
    - Risk achievement worth (RAW), R1 / R: the cost of having it out of service.
    - Risk reduction worth (RRW), R / R0: the gain from making it perfect.

    Parameters
    ----------
    model : Model
        The system.
    measure : measure
        What to work out, such as ``Unavailability()`` or ``Unreliability("5 years")``.
    method : str or method object, default "auto"
        How to simulate, as for `estimate`.
    groups : list of str, optional
        The components, or single copies such as ``"valve[2]"``, to rank. The default is all.
    **options
        Any of `rtol`, `confidence`, `max_seconds`, `max_events`, `rng`, `workers`, `executor` and
        `progress`, as for `estimate`. Here `max_seconds` holds for the whole study.

    Returns
    -------
    Importance
        A mapping from each group's name to its factors.

    Notes
    -----
    A static fault tree gets all factors at once from its decision diagram. Any other model takes up
    to three calls of `solve` for each set of alike groups. Ctrl-C returns those that are done.

    Examples
    --------
    >>> import rarely
    >>> parts = {"pump": {"copies": 2, "availability": 0.99}, "valve": {"availability": 0.9999}}
    >>> model = rarely.Model(down="all(pump) or valve", components=parts)
    >>> pump = rarely.importance(model, rarely.Unavailability())["pump[1]"]
    >>> round(pump.criticality, 2), round(pump.raw, 1), round(pump.rrw, 1)
    (0.5, 50.5, 2.0)
    """
    require_model(model)
    settings = new_settings("", options)
    measures.require_applicable(model, measure)
    wanted = alike_groups(model)
    if groups is not None:
        wanted = checks.named("groups", _chosen, groups, model, wanted)
    return importance_of(model, measure, method, wanted, settings, Known())


def importance_of(
    model: Model,
    measure: Measure,
    method: Method,
    wanted: Sequence[Alike],
    settings: Settings,
    known: Known,
    most_held: int | None = None,
) -> Importance:
    """Work through `wanted` in its order, until the time is up or `most_held` are done."""
    with announce_compiling(settings.progress):
        study = _Study(model, measure, method, settings, known)
        if static := static_factors(model, measure):
            rows = [(alike, static[alike[0]]) for alike in wanted]
            if any(math.isnan(own.fussell_vesely) for _, own in rows):
                shares = study.shares_from_causes([alike for alike, _ in rows])
                rows = [
                    (a, replace(f, fussell_vesely=s))
                    for (a, f), s in zip(rows, shares, strict=True)
                ]
        else:
            rows = study.by_holding(wanted[:most_held])
    risk = "failure rate, 1 / " + measure.name.upper() if measure._is_time else "measure"
    formula = _DEFINITIONS.format(risk) + _SHARED * study.shares_equally + "."
    if not static and (left := sum(map(len, wanted[len(wanted[:most_held]) :]))):
        formula += f"\n{left:,} more groups are left out; rarely.importance gives all."
    return Importance(model, study.result, rows, formula, study.warnings)


def likeliest_first(model: Model, found: Causes) -> list[list[Group]]:
    """Order the sets of alike groups by their shares in the failures."""
    sets = alike_groups(model)
    shares = dict.fromkeys((alike[0] for alike in sets), 0.0)
    for family, share in found._shares.items():
        for pool, k in family.choices:
            for group in shares.keys() & set(pool):
                shares[group] += share.value * k / len(pool)
    return sorted(sets, key=lambda alike: -shares[alike[0]])


class _Study:
    def __init__(
        self,
        model: Model,
        measure: Measure,
        method: Method,
        settings: Settings,
        known: Known,
    ) -> None:
        self._model, self._measure, self._method, self._causes = (
            model,
            measure,
            method,
            known.causes,
        )
        self._deadline = working_time() + settings.max_seconds
        self._each = replace(settings, max_seconds=settings.max_seconds / _LONGEST_RUN)
        self._here = options_for(0, replace(self._each, executor=None))
        self.warnings: list[str] = []
        self.shares_equally = False
        self.result = known.result or solve(model, measure, method, **self._here)
        if isinstance(self.result, Estimate) and self.result._is_cut_short:
            raise KeyboardInterrupt
        self._risk = risk_of(self.result, measure)
        if not 0 < self._risk < math.inf:
            reasons = "".join(f" {text}" for text in self.result.warnings)
            raise ModelError(
                "the risk is 0, infinite or not known, so there is nothing to share out among the "
                f"components. {self.result._sentence()}{reasons}"
            )

    def by_holding(self, wanted: Sequence[Alike]) -> list[tuple[Alike, Factors]]:
        spares_runs = self._causes is not None and isinstance(self.result, Estimate)
        families = None if spares_runs else cuts.families_of(self._model)
        shares = self.shares_from_causes(wanted) if families is None else []
        changes: list[Callable[[Model, Group], Model | bool]] = [
            partial(held, is_down=True),
            partial(held, is_down=False),
            *([] if families is None else [partial(cuts.failing_through, families=families)]),
        ]
        questions = [(alike[0], change) for alike in wanted for change in changes]
        attempts = ATTEMPTS if isinstance(self.result, Solution) else _QUICK_ATTEMPTS
        ask = partial(_answer, attempts, self._model, self._measure, self._method)
        tasks = [
            partial(ask, *own, options_for(n + 1, self._each)) for n, own in enumerate(questions)
        ]
        answers = run_tasks(
            tasks, self._each, "groups held", self._deadline - working_time(), len(changes)
        )
        rows = []
        for number, alike in enumerate(wanted):
            own = answers.found[number * len(changes) : (number + 1) * len(changes)]
            if all(answer is not None for answer in own):
                down, up, *through = (risk_of(answer, self._measure) for answer in own)
                share = ratio(through[0], self._risk, 1.0) if through else shares[number]
                if families and cuts.is_in_all(families, alike[0]):
                    share = Quantity(1.0)
                rows.append((alike, Factors.of(self._risk, down, up, share)))
        self._note_doubts([group for group, _ in questions], answers.found)
        if answers.stopped:
            left = sum(map(len, wanted)) - sum(len(alike) for alike, _ in rows)
            how = f"{answers.stopped}, so {left:,} groups are left out"
            advice = "allow more time, or name the groups that you want"
            self.warnings.append(stop_warning(f"{how}; {advice}."))
        return rows

    def shares_from_causes(self, wanted: Sequence[Alike]) -> list[Quantity]:
        try:
            if (found := self._causes) is None:
                found = causes(self._model, self._measure, self._method, **self._here)
        except ModelError as error:
            self.warnings.append(f"There is no Fussell-Vesely factor: {error}.")
            return [UNKNOWN] * len(wanted)
        if found.estimate._is_cut_short:
            raise KeyboardInterrupt
        if found.estimate._is_in_doubt():
            self.warnings.append(f"For Fussell-Vesely: {found.estimate.warnings[0]}")
        self.shares_equally = True
        return [cuts.share_in(found, alike[0]) for alike in wanted]

    def _note_doubts(self, groups: Sequence[Group], answers: Sequence[Answer | None]) -> None:
        names: dict[str, dict[str, None]] = {}
        for group, answer in zip(groups, answers, strict=True):
            if isinstance(answer, str) or (answer and not answer.converged):
                doubt = f"{answer}." if isinstance(answer, str) else answer.warnings[0]
                names.setdefault(doubt, {})[group_name(self._model, *group)] = None
        self.warnings += [f"For {some(list(own), 4)}: {doubt}" for doubt, own in names.items()]


def _answer(
    attempts: Iterable[tuple[float, float]],
    model: Model,
    measure: Measure,
    method: Method,
    group: Group,
    change: Callable[[Model, Group], Model | bool],
    options: RunOptions,
) -> Estimate | Solution:
    if isinstance(changed := change(model, group), Model):
        return solve_within(attempts, changed, measure, method, options)
    if changed and isinstance(measure, measures.Shortfall):
        raise ModelError("with this group down, no other group gives any capacity")
    value = (0.0 if changed else math.inf) if measure._is_time else float(changed)
    plain: dict[str, Any] = {"converged": True, "warnings": (), "seconds": 0.0, "states": 0}
    return Solution(
        measure=measure,
        time_unit=model.time_unit,
        value=value,
        error_bound=0.0,
        route="inspection",
        **plain,
    )


def _chosen(names: Iterable[str], model: Model, sets: list[list[Group]]) -> list[list[Group]]:
    """Return the sets of alike groups that `names` pick. A component stands for all its copies."""
    places: dict[str, list[int]] = {}
    for number, alike in enumerate(sets):
        for group in alike:
            for name in {group[0], group_name(model, *group)}:
                places.setdefault(name, []).append(number)
    listed = checks.each([names] if isinstance(names, str) else names, checks.text)
    if not listed:
        raise ModelError("name at least one, or leave it out for all")
    if missing := [name for name in listed if name not in places]:
        raise unknown("group", missing[0], places)
    return [sets[n] for n in dict.fromkeys(n for name in listed for n in places[name])]


def _rank(factors: Factors) -> tuple[float, ...]:
    """Return a key that sorts the most critical first: an infinite RRW first, the unknown last."""
    keys = float(factors.rrw == math.inf), factors.criticality, factors.birnbaum
    return tuple(math.inf if math.isnan(key) else -key for key in keys)


def _cell(factor: Quantity) -> str:
    if math.isnan(factor) or math.isinf(factor):
        return "not known" if math.isnan(factor) else "infinite"
    if factor.relative_error < 1e-4 or factor.half_width < 1e-300:
        return f"{factor + 0:.4g}"
    return f"{factor:.3g} ± {factor.half_width:.1g}"
