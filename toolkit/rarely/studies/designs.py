"""`vary`: a measure for every combination of some parameters' values, against a target."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, Unpack

import numpy as np

from rarely import checks
from rarely.display.tables import Table, Tabulated, error_cell, value_cell
from rarely.errors import ModelError, inside, unknown
from rarely.methods.choice import Method, choose
from rarely.model import measures
from rarely.model.measures import Measure
from rarely.model.model import Model, require_model
from rarely.model.parameters import checked_parameters
from rarely.run.results import Estimate, Solution
from rarely.run.simulate import RunOptions, new_settings
from rarely.run.solve import solve
from rarely.run.stops import stop_warning
from rarely.studies.parameter_names import as_number, scopes_by_name
from rarely.studies.targets import MEETS, Target
from rarely.studies.tasks import Answer, options_for, run_tasks

MOST_DESIGNS = 10_000
_RESULT_COLUMNS = "model", "value", "lower", "upper", "how", "verdict", "warnings", "error"

Solver = Callable[..., Estimate | Solution]


@dataclass(frozen=True)
class Design:
    """One combination, with its `result` or else the `error` that kept it from having one.

    `verdict` is "meets", "misses" or "undecided"; it is None without a target or a result.
    """

    model: str | None
    parameters: Mapping[str, Any]
    result: Estimate | Solution | None
    verdict: str | None = None
    error: str | None = None

    @property
    def value(self) -> float:
        return self.result.value if self.result else math.nan

    def __float__(self) -> float:
        return self.value

    def _name(self) -> str:
        settings = [f"{name} = {_spell(value)}" for name, value in self.parameters.items()]
        return ", ".join(filter(None, [self.model, *settings])) or "the model"


@dataclass(frozen=True, repr=False)
class Designs(Tabulated):
    """A measure for each of several designs, as `vary` returns it.

    Index it by position, or iterate over its rows. Printed, it is a table.

    Attributes
    ----------
    rows : tuple
        A row for each design, with the last parameter changing fastest. A row has the design's
        `parameters` and the name of its `model`, if there are several. It has the `result` and its
        `value`, or else the `error` that kept it from having one. With a target, its `verdict` is
        ``"meets"``, ``"misses"``, or ``"undecided"`` if the interval holds the target or is in
        doubt.
    converged : bool
        Whether every design has a result of the precision asked for.
    warnings : tuple of str
        Warnings about the study as a whole, such as that it was stopped. Each result has its own.
    measure : measure
        What was worked out.
    time_unit : str
        The models' unit of time.

    Examples
    --------
    >>> import rarely
    >>> grid, measure = rarely.example("loss-of-load"), rarely.Unavailability()
    >>> designs = rarely.vary(grid, measure, {"load": [2000, 2850]}, target=1e-3)
    >>> [(row.parameters, row.verdict) for row in designs]
    [({'load': 2000}, 'meets'), ({'load': 2850}, 'misses')]
    """

    measure: Measure
    time_unit: str
    rows: tuple[Design, ...]
    warnings: tuple[str, ...]  # Of the study as a whole.
    _target: Target | None
    _axes: Mapping[str, Mapping[str, float]]  # Each parameter's values, as written and as numbers.

    def __iter__(self) -> Iterator[Design]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Design:
        return self.rows[index]

    @property
    def converged(self) -> bool:
        """Whether every combination has a result of the precision asked for."""
        return all(row.result and row.result.converged for row in self)

    def plot(self, ax: Any = None) -> Any:
        """Draw the designs against the target: as a heat map for two parameters, and else as lines.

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
        >>> grid, measure = rarely.example("loss-of-load"), rarely.Unavailability()
        >>> ax = rarely.vary(grid, measure, {"load": [2000, 2400, 2850]}, target=1e-3).plot()
        """
        from rarely.display.plots.designs import Cell, plot_designs

        cells = [
            Cell(
                row.model,
                {n: _spell(v) for n, v in row.parameters.items()},
                row.result,
                row.verdict,
            )
            for row in self
        ]
        target = self._target and self._target.value
        return plot_designs(cells, self._axes, self._label(), target, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the whole study as plain values, fit for `json.dumps`.

        Returns
        -------
        dict
            The measure's name and unit, the target, the rows of `to_frame` and the warnings.

        Examples
        --------
        >>> import rarely
        >>> grid, measure = rarely.example("loss-of-load"), rarely.Unavailability()
        >>> rarely.vary(grid, measure, {"load": [2000]}).to_dict()["rows"][0]["how"]
        'exact'
        """
        return {
            "measure": self.measure.name,
            "unit": self.time_unit if self.measure._is_time else None,
            "target": self._target and self._target.value,
            "rows": self._json_rows(),
            "warnings": list(self.warnings),
        }

    def _label(self) -> str:
        unit = f" ({self.time_unit}s)" * self.measure._is_time
        return measures.title(self.measure, self.time_unit) + unit

    def _records(self) -> list[dict[str, Any]]:
        return [self._record(row) for row in self]

    def _record(self, row: Design) -> dict[str, Any]:
        result = row.result
        lower, upper = result.interval if result else (math.nan, math.nan)
        return {
            **({"model": row.model} if row.model is not None else {}),
            **{
                "parameters." * (name in _RESULT_COLUMNS) + name: row.parameters.get(name)
                for name in self._axes
            },
            **{"value": row.value, "lower": lower, "upper": upper, "how": _how(result)},
            **({"verdict": row.verdict} if self._target else {}),
            "warnings": " ".join(result.warnings) if result else "",
            "error": row.error or "",
        }

    def _table(self) -> Table:
        is_named = self.rows[0].model is not None
        remarks: dict[str, int] = {}
        rows = []
        for row in self:
            texts = (
                row.result.warnings if row.result else [f"No value for {row._name()}: {row.error}"]
            )
            texts = () if row.error == _NOT_RUN else texts
            rows.append(
                [
                    *[row.model or ""] * is_named,
                    *(_spell(row.parameters.get(name, "")) for name in self._axes),
                    value_cell(row.result) if row.error != _NOT_RUN else _NOT_RUN,
                    error_cell(row.result),
                    *[row.verdict or ""] * bool(self._target),
                    "".join(f"[{remarks.setdefault(text, len(remarks) + 1)}]" for text in texts),
                ]
            )
        headers = [
            *["model"] * is_named,
            *self._axes,
            "value",
            "±",
            *["target"] * bool(self._target),
            "",
        ]
        notes = [f"[{number}] {text}" for text, number in remarks.items()]
        if self._target:
            count = sum(row.verdict == MEETS for row in self)
            verb = "meets" if count == 1 else "meet"
            notes.insert(0, f"{count:,} of {len(self):,} {verb} the target of {self._target}.")
        return Table(
            self._label(), headers, rows, [*notes, *(f"Warning: {w}" for w in self.warnings)]
        )


_NOT_RUN = "not run"


def vary(
    model: Model | Mapping[str, Model],
    measure: Measure,
    values: Mapping[str, Iterable[float | str]] | None = None,
    *,
    target: float | str | None = None,
    method: Method = "auto",
    **options: Unpack[RunOptions],
) -> Designs:
    """Find the designs that meet a target, by trying every combination of some parameters' values.

    Each design is answered by `solve`. One that makes the model invalid gets an error in its row,
    and the others are kept. Ctrl-C returns the rows that are done.

    Parameters
    ----------
    model : Model or dict of Model
        The system, or several by name. Each is varied in those of the parameters that it has.
    measure : measure
        What to work out, such as ``Unavailability()`` or ``Unreliability("5 years")``.
    values : dict of list, optional
        The values to try for some of the model's `parameters`, by name. They may make up to 10,000
        designs.
    target : float or str, optional
        The highest value allowed. For `MTTF`, `MTBF` and `TimeToRisk` it is the lowest, and may be
        a duration such as ``"1e6 years"``.
    method : str or method object, default "auto"
        How to simulate, as for `estimate`.
    **options
        Any of `rtol`, `confidence`, `max_seconds`, `max_events`, `rng`, `workers`, `executor` and
        `progress`, as for `estimate`. They hold for each design, and the seeds count up from `rng`.

    Returns
    -------
    Designs
        A row for each combination.

    Examples
    --------
    How many parity disks keep the risk of losing data below one in a million?

    >>> import rarely
    >>> disk = {"count": "= 17 + parity", "needed": 17, "lifetime": {"afr": "1.4%"}}
    >>> disk["repair"] = {"mean": "6.5 days"}
    >>> model = rarely.Model(parameters={"parity": 2}, components={"disk": disk})
    >>> loss = rarely.Unreliability("5 years")
    >>> designs = rarely.vary(model, loss, {"parity": [2, 3]}, target=1e-6)
    >>> [row.parameters for row in designs if row.verdict == "meets"]
    [{'parity': 3}]
    """
    checks.named("method", choose, method)
    return vary_by(partial(solve, method=method), model, measure, values, target, options)


def vary_by(
    solver: Solver,
    model: Model | Mapping[str, Model],
    measure: Measure,
    values: Mapping[str, Iterable[float | str]] | None,
    target: float | str | None,
    options: RunOptions,
) -> Designs:
    settings, models = new_settings("", options), named_models(model, require_model)
    time_unit = next(iter(models.values())).time_unit
    measures.require_measure(measure)
    goal = None if target is None else Target.of(target, measure, time_unit)
    grid = _grid({} if values is None else values, models)
    designs = _combinations(grid, models)
    tasks = [
        partial(_answer, solver, models[name], measure, changes, options_for(number, settings))
        for number, (name, changes) in enumerate(designs)
    ]
    answers = run_tasks(tasks, settings, "designs")
    rows = [_row(*design, own, goal) for design, own in zip(designs, answers.found, strict=True)]
    done = sum(own is not None for own in answers.found)
    if not done and answers.stopped.endswith("Ctrl-C"):
        raise KeyboardInterrupt
    if done == len(rows) and not any(row.result for row in rows):
        others = ", and the others have no value either" * (len(rows) > 1)
        raise ModelError(f"{rows[0].error}", f"at {rows[0]._name()}{others}")
    stop = stop_warning(f"{answers.stopped}, with {done:,} of {len(rows):,} designs done.")
    axes = {name: _places(name, own, models) for name, own in grid.items()}
    return Designs(measure, time_unit, tuple(rows), (stop,) * bool(answers.stopped), goal, axes)


def named_models(given: Any, check: Callable[[Any], object]) -> dict[str | None, Any]:
    """Return the models by name. A single one has the name None."""
    if not isinstance(given, Mapping):
        check(given)
        return {None: given}
    if not given:
        raise ModelError("give at least one", "model")
    for name, model in given.items():
        checks.named(checks.named("model", checks.text, name), check, model)
    if len(units := {own.time_unit for own in given.values() if hasattr(own, "time_unit")}) > 1:
        cause = f"models side by side need one time_unit, not {' and '.join(sorted(units))}"
        raise ModelError(cause, "model")
    return dict(given)


def _grid(values: object, models: Mapping[str | None, Model]) -> dict[str, tuple[Any, ...]]:
    known = [name for model in models.values() for name in scopes_by_name(model)]
    grid = {}
    for name, listed in checks.named("values", checks.table, values).items():
        if name not in known:
            raise unknown("parameter", name, known)
        with inside(name):
            if isinstance(listed, range) and len(listed[: MOST_DESIGNS + 1]) > MOST_DESIGNS:
                raise ModelError(f"a study takes at most {MOST_DESIGNS:,} designs")
            grid[name] = checks.each(listed, _value)
            if not grid[name]:
                raise ModelError("give at least one value")
            if len(set(grid[name])) < len(grid[name]):
                raise ModelError("a value is given twice")
    return grid


def _value(given: Any) -> float | str:
    if isinstance(given, Mapping):
        raise ModelError(f'must be a number or text such as "3 days", not {given!r}')
    try:
        value: float | str = checked_parameters({"x": given})["x"]
    except ModelError as error:
        raise ModelError(error._faults[0][1]) from None
    return value


def _combinations(
    grid: Mapping[str, tuple[Any, ...]], models: Mapping[str | None, Model]
) -> list[tuple[str | None, dict[str, Any]]]:
    """List the designs, each as a model's name and values for the parameters that it has."""
    grids = {
        label: {name: own for name, own in grid.items() if name in scopes_by_name(model)}
        for label, model in models.items()
    }
    if (size := sum(math.prod(map(len, own.values())) for own in grids.values())) > MOST_DESIGNS:
        raise ModelError(f"that makes {size:,} designs, and a study takes at most {MOST_DESIGNS:,}")
    return [
        (label, dict(zip(own, chosen, strict=True)))
        for label, own in grids.items()
        for chosen in product(*own.values())
    ]


def _answer(
    solver: Solver, model: Model, measure: Measure, changes: dict[str, Any], options: RunOptions
) -> Estimate | Solution:
    return solver(model.with_parameters(changes) if changes else model, measure, **options)


def _row(
    name: str | None, changes: dict[str, Any], answer: Answer | None, target: Target | None
) -> Design:
    if answer is None or isinstance(answer, str):
        return Design(name, changes, None, error=answer or _NOT_RUN)
    return Design(name, changes, answer, target.verdict(answer) if target else None)


def _places(name: str, values: Iterable[Any], models: Mapping[Any, Model]) -> dict[str, float]:
    scope = next(own[name] for own in map(scopes_by_name, models.values()) if name in own)
    return {_spell(value): as_number(value, scope) for value in values}


def _how(result: Estimate | Solution | None) -> str:
    return "" if result is None else "exact" if isinstance(result, Solution) else "simulated"


def _spell(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float | np.floating) else str(value)
