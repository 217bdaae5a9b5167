"""The call `uncertainty`, which draws until the quantiles are precise, and its result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from rarely import checks
from rarely.compiling.arrays import Floats
from rarely.compiling.clock import working_time
from rarely.compiling.notice import announce_compiling
from rarely.display.tables import Table, Tabulated
from rarely.errors import ModelError
from rarely.methods.choice import Method
from rarely.model import measures
from rarely.model.measures import Measure
from rarely.model.model import Model, require_model
from rarely.progress.line import report
from rarely.run.results import Estimate, Solution
from rarely.run.simulate import RunOptions, new_settings
from rarely.run.solve import solve_within
from rarely.run.stops import stop_warning
from rarely.sampling.runner.ending import Ending
from rarely.sampling.runner.loop import Settings
from rarely.structure.traps import traps
from rarely.studies.quantity import Quantity
from rarely.studies.targets import Target
from rarely.studies.tasks import Answer, Answers, options_for, run_tasks
from rarely.studies.uncertainty.draws import features, model_at, normal_scores, uncertain_names
from rarely.studies.uncertainty.spread import Sample, Spread

_RTOL = 0.05
_SEQUENCES, _FIRST_DRAWS, _FEWEST_DRAWS, _MOST_DRAWS = 8, 32, 16, 16_384
_LEVELS = 0.05, 0.5, 0.95
_EXACT_WORK, _EXACT_SHARPER = 0.3, 50
_MOST_LOST = 0.5  # Of the draws.
_MOST_SHOWN = 15


@dataclass(frozen=True, repr=False)
class Uncertainty(Tabulated):
    """The distribution that uncertain parameters give a measure, as `uncertainty` returns it.

    Its mean, quantiles and shares are floats that also have an `interval`, for the error of working
    them out. Printed, it is a table.

    Attributes
    ----------
    mean : float
        The mean of the measure. For a rare failure it can be far above the value of `point`.
    shares : mapping
        By parameter, the largest first: the share of the variance of the measure's logarithm that
        it alone causes (Sobol's first-order index). What the shares lack of 1 is interaction.
    point : Solution or Estimate
        The result with every parameter at its mean.
    draws : int
        The number of sets of parameter values that were solved or simulated.
    seed : int
        The seed, which repeats the study if it is passed as `rng`.
    converged : bool
        Whether the percentiles reached the precision asked for, and no draw is in doubt.
    warnings : tuple of str
        Each reason to doubt the result or the model.

    Examples
    --------
    >>> import rarely
    >>> life = {"distribution": "lognormal", "median": 9000, "error_factor": 3}
    >>> pump = rarely.Component(lifetime={"mean": "= life"})
    >>> model = rarely.Model(parameters={"life": life}, components={"pump": pump})
    >>> spread = rarely.uncertainty(model, rarely.MTTF(), rng=1)
    >>> round(spread.shares["life"], 1)
    1.0
    """

    point: Estimate | Solution
    draws: int
    seed: int
    converged: bool
    warnings: tuple[str, ...]
    _names: tuple[str, ...]
    _spread: Spread
    _target: Target | None

    @property
    def mean(self) -> Quantity:
        return self._spread.quantity(lambda cloud: cloud.mean())

    def quantile(self, p: float) -> Quantity:
        """Return the value that the measure stays below with the probability `p`.

        Parameters
        ----------
        p : float
            A probability between 0 and 1, such as 0.95 for the 95th percentile.

        Returns
        -------
        float
            The quantile. Its `interval` has the error of working it out.

        Examples
        --------
        >>> import rarely
        >>> life = {"distribution": "lognormal", "median": 9000, "error_factor": 3}
        >>> pump = rarely.Component(lifetime={"mean": "= life"})
        >>> model = rarely.Model(parameters={"life": life}, components={"pump": pump})
        >>> spread = rarely.uncertainty(model, rarely.MTTF(), rng=1)
        >>> round(spread.quantile(0.95) / spread.quantile(0.5))  # The error factor.
        3
        """
        level = checks.named("p", checks.positive, p, 1)
        return self._spread.quantity(lambda cloud: cloud.quantile(level))

    @property
    def shares(self) -> Mapping[str, Quantity]:
        """Each parameter's own share in the variance of the measure's logarithm, largest first."""
        pairs = zip(self._names, self._spread.shares, strict=True)
        return dict(sorted(pairs, key=lambda pair: -pair[1]))

    def chance_of_missing(self, target: float | str) -> Quantity:
        """Return the probability that the parameters are such that the measure misses a target.

        Parameters
        ----------
        target : float or str
            The highest value allowed. For `MTTF`, `MTBF` and `TimeToRisk` it is the lowest, and may
            be a duration such as ``"1e6 years"``.

        Returns
        -------
        float
            The probability. Its `interval` has the error of working it out.

        Examples
        --------
        >>> import rarely
        >>> life = {"distribution": "lognormal", "median": 9000, "error_factor": 3}
        >>> pump = rarely.Component(lifetime={"mean": "= life"})
        >>> model = rarely.Model(parameters={"life": life}, components={"pump": pump})
        >>> spread = rarely.uncertainty(model, rarely.MTTF(), rng=1)
        >>> round(spread.chance_of_missing(9000), 1)  # That is the median.
        0.5
        """
        return self._missing(Target.of(target, self.point.measure, self.point.time_unit))

    def plot(self, ax: Any = None) -> Any:
        """Draw the measure's distribution, with its mean, its percentiles and any target.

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
        >>> life = {"distribution": "lognormal", "median": 9000, "error_factor": 3}
        >>> pump = rarely.Component(lifetime={"mean": "= life"})
        >>> model = rarely.Model(parameters={"life": life}, components={"pump": pump})
        >>> spread = rarely.uncertainty(model, rarely.MTTF(), rng=1)
        >>> ax = spread.plot()
        """
        from rarely.display.plots.estimates import value_label
        from rarely.display.plots.spread import plot_spread

        marks = {f"{100 * level:g}%": self.quantile(level) for level in _LEVELS}
        marks["mean"] = self.mean
        target = self._target.value if self._target else None
        return plot_spread(*self._spread.cloud, marks, target, value_label(self.point), ax)

    def _missing(self, target: Target) -> Quantity:
        if target.is_least:
            return self._spread.quantity(lambda own: own.chance_below(target.value), is_share=True)
        return self._spread.quantity(lambda own: own.chance_above(target.value), is_share=True)

    def _values(self) -> dict[str, Quantity]:
        named = zip(("5th percentile", "median", "95th percentile"), _LEVELS, strict=True)
        return {"mean": self.mean} | {name: self.quantile(level) for name, level in named}

    def _chances(self) -> dict[str, Quantity]:
        target = self._target
        missing = {f"chance of {target.miss()}": self._missing(target)} if target else {}
        return missing | {f"share of {name}": own for name, own in self.shares.items()}

    def _records(self) -> list[dict[str, Any]]:
        return [
            {
                "quantity": name,
                "value": own.value,
                "lower": own.interval[0],
                "upper": own.interval[1],
            }
            for name, own in (self._values() | self._chances()).items()
        ]

    def _table(self) -> Table:
        rows = [
            [
                name,
                f"{own:.3e}",
                f"{own.relative_error:.1%}" if own.relative_error < 10 else "not known",
            ]
            for name, own in self._values().items()
        ]
        chances = list(self._chances().items())
        rows += [
            [name, f"{own:.1%}", f"{100 * max(own.half_width, 0.001):.1f} points"]
            for name, own in chances[:_MOST_SHOWN]
        ]
        unit = f" ({self.point.time_unit}s)" * self.point._is_time()
        note = (
            f"From {self.draws:,} draws, seed {self.seed}. With every parameter at its mean, the "
            f"value is {self.point.value:.3e}. A parameter's share is the part of the spread that "
            "it alone causes, in the variance of the measure's logarithm."
        )
        title = f"{self.point._subject()}{unit}, over the uncertain parameters"
        return Table(
            title, ["", "value", "±"], rows, [note, *(f"Warning: {w}" for w in self.warnings)]
        )


def uncertainty(
    model: Model,
    measure: Measure,
    *,
    target: float | str | None = None,
    method: Method = "auto",
    **options: Unpack[RunOptions],
) -> Uncertainty:
    """Find out how uncertain a measure is, given how uncertain the model's parameters are.

    Every other call uses the mean of an uncertain parameter. This one draws the parameters from
    their distributions, and solves or simulates the model for each draw. Ctrl-C returns what
    follows from the draws so far.

    Parameters
    ----------
    model : Model
        A system of whose `parameters` at least one is a distribution: ``"lognormal"``,
        ``"normal"``, ``"uniform"``, ``"gamma"`` or ``"beta"``.
    measure : measure
        What to work out, such as ``Unavailability()`` or ``Unreliability("5 years")``.
    target : float or str, optional
        The highest value allowed. For `MTTF`, `MTBF` and `TimeToRisk` it is the lowest, and may be
        a duration such as ``"1e6 years"``. The table and the plot then show the chance of missing
        it.
    method : str or method object, default "auto"
        How to simulate, as for `estimate`.
    **options
        Any of `rtol`, `confidence`, `max_seconds`, `max_events`, `rng`, `workers`, `executor` and
        `progress`, as for `estimate`. The study goes on until the 5th, 50th and 95th percentiles
        are known to `rtol`, by default 0.05, or for `max_seconds` in all.

    Returns
    -------
    Uncertainty
        The measure's mean and quantiles, and each parameter's share in its spread.

    Examples
    --------
    The lifetime is known within a factor of 3. So the unavailability of a redundant pair is known
    within a factor of 9, and its mean is well above the value for the mean lifetime.

    >>> import rarely
    >>> life = {"distribution": "lognormal", "median": 9000, "error_factor": 3}
    >>> pump = rarely.Component(count=2, lifetime={"mean": "= life"}, repair={"mean": 8})
    >>> model = rarely.Model(parameters={"life": life}, components={"pump": pump})
    >>> spread = rarely.uncertainty(model, rarely.Unavailability(), rng=1)
    >>> round(spread.quantile(0.95) / spread.quantile(0.5)), round(spread.mean / spread.point.value)
    (9, 4)
    """
    require_model(model)
    measures.require_answerable(model, measure)
    if not (names := uncertain_names(model)):
        raise ModelError(
            "the model has no uncertain parameter; give one a distribution, as in "
            'life = { distribution = "lognormal", mean = "70 years", error_factor = 3 }'
        )
    goal = None if target is None else Target.of(target, measure, model.time_unit)
    settings = new_settings("", {"rtol": _RTOL, **options})
    with announce_compiling(settings.progress):
        study = _Study(model, measure, method, settings, len(names))
        spread, stopped = study.run()
    warnings = study.doubts()
    if stopped:
        how = f"{stopped} before the percentiles were within ±{100 * settings.rtol:g}%"
        warnings.append(stop_warning(f"{how}; allow a longer run or ask for less precision."))
    return Uncertainty(
        study.point,
        len(spread.sample.values),
        settings.seed,
        not warnings,
        (*warnings, *traps(model)),
        tuple(names),
        spread,
        goal,
    )


class _Study:
    def __init__(
        self, model: Model, measure: Measure, method: Method, settings: Settings, dimensions: int
    ) -> None:
        self._model, self._measure, self._settings = model, measure, settings
        self._dimensions, self._deadline = dimensions, working_time() + settings.max_seconds
        self._each = replace(settings, max_seconds=settings.max_seconds / _FEWEST_DRAWS)
        self._answers: list[Answer | None] = []
        report("solving with every parameter at its mean")
        own = options_for(0, replace(self._each, executor=None))
        self.point = _answer(model, measure, method, True, own)
        if isinstance(self.point, Estimate) and self.point._is_cut_short:
            raise KeyboardInterrupt
        self._ask = partial(_draw, model, measure, method, isinstance(self.point, Solution))

    def run(self) -> tuple[Spread, str]:
        """Double the draws until they are enough. Also returns what stopped that, if anything."""
        count = max(_FIRST_DRAWS, 2 ** math.ceil(math.log2(2 * self._dimensions + 2)))
        scores = self._scores(count)
        answers = self._draw(scores[:_FEWEST_DRAWS], math.inf)
        while True:
            if not answers.stopped:
                answers = self._draw(scores, self._deadline - working_time())
            spread = self._spread(scores, answers.stopped)
            try:
                if not answers.is_abrupt and self._is_precise(spread):
                    return spread, ""
            except KeyboardInterrupt:
                return spread, Ending.INTERRUPTED.value
            if answers.stopped:
                return spread, answers.stopped
            if len(scores) >= _MOST_DRAWS:
                return spread, f"at {len(scores):,} draws"
            if working_time() > self._deadline:
                return spread, Ending.SECONDS.value
            scores = self._scores(2 * len(scores))

    def doubts(self) -> list[str]:
        done, found = [own for own in self._answers if own is not None], []
        if lost := [own for own in done if not _has_value(own)]:
            found.append(
                f"{len(lost):,} of {len(done):,} draws have no value and are left out, so the "
                f"spread is that of the others. The first: {_why_not(lost[0])}"
            )
        results = [own for own in done if isinstance(own, Estimate) and _has_value(own)]
        if doubted := [own for own in results if own._is_in_doubt()]:
            found.append(
                f"The simulations of {len(doubted):,} of {len(done):,} draws are in doubt. "
                f"The first: {doubted[0].warnings[0]}"
            )
        return found

    def _scores(self, count: int) -> Floats:
        """Take from the sequences in turn, so that a study that is cut short has some of each."""
        seeds = ([self._settings.seed, 0, number] for number in range(_SEQUENCES))
        sequences = [normal_scores(self._dimensions, count // _SEQUENCES, own) for own in seeds]
        return np.stack(sequences, axis=1).reshape(count, self._dimensions)

    def _draw(self, scores: Floats, seconds: float) -> Answers:
        numbers = range(len(self._answers), len(scores))
        tasks = [partial(self._ask, scores[n], options_for(n + 1, self._each)) for n in numbers]
        what = f"draws {numbers.start + 1:,} to {numbers.stop:,}"
        answers = run_tasks(tasks, self._settings, what, seconds)
        self._answers += answers.found
        return answers

    def _spread(self, scores: Floats, stopped: str) -> Spread:
        done = [own for own in self._answers if own is not None]
        kept = {n: own for n, own in enumerate(self._answers) if own and _has_value(own)}
        if stopped and len(kept) < _FEWEST_DRAWS * _MOST_LOST:
            if stopped == Ending.INTERRUPTED.value:
                raise KeyboardInterrupt
            raise ModelError(
                f"stopped {stopped} with too few draws for a distribution; allow a longer run"
            )
        if len(kept) < len(done) * (1 - _MOST_LOST):
            first = next(own for own in done if not _has_value(own))
            raise ModelError(
                f"most draws of the parameters give no value. The first: {_why_not(first)}"
            )
        numbers = np.array(list(kept))
        values = np.array([float(own) for own in kept.values()])
        errors = np.array([getattr(own, "std_error", 0.0) for own in kept.values()])
        return Spread(
            Sample(scores[numbers], numbers % _SEQUENCES, values, errors),
            partial(features, self._model),
            measure=self._measure,
            is_partial=len(kept) < len(done),
            confidence=self._settings.confidence,
            seed=self._settings.seed,
        )

    def _is_precise(self, spread: Spread) -> bool:
        quantiles = (spread.quantity(partial(_quantile, level)) for level in _LEVELS)
        return all(own.relative_error <= self._settings.rtol for own in quantiles)


def _quantile(level: float, cloud: Any) -> float:
    return float(cloud.quantile(level))


def _draw(
    model: Model,
    measure: Measure,
    method: Method,
    may_solve: bool,
    scores: Floats,
    options: RunOptions,
) -> Estimate | Solution:
    return _answer(model_at(model, scores), measure, method, may_solve, options)


def _answer(
    model: Model, measure: Measure, method: Method, may_solve: bool, options: RunOptions
) -> Estimate | Solution:
    attempts = [(options["rtol"] / _EXACT_SHARPER, _EXACT_WORK)] * may_solve
    return solve_within(attempts, model, measure, method, options)


def _has_value(answer: Answer) -> bool:
    return not isinstance(answer, str) and answer._is_known()


def _why_not(answer: Answer) -> str:
    return f"{answer}." if isinstance(answer, str) else answer.warnings[0]
