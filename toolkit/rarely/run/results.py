"""What `estimate` and `exact` return. Printed, each is a sentence for a report."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from html import escape
from typing import Any, NamedTuple, Self, SupportsFloat, cast

from rarely._version import __version__
from rarely.errors import ModelError, printable
from rarely.model import durations, measures
from rarely.model.measures import Measure, OtherSystem, Subject
from rarely.model.model import Model, wider_features
from rarely.run import words
from rarely.run.stops import is_stop
from rarely.sampling.runner.trail import Trail
from rarely.structure.traps import traps

_FLOAT_RANGE = 1e-280  # Beyond it the solvers keep no digits.


class Origin(NamedTuple):
    """What it takes to get a result again, besides its own fields."""

    subject: Subject
    method: Any  # As a table.
    options: dict[str, Any]
    version: str = __version__


@dataclass(frozen=True, kw_only=True, repr=False)
class _Result:
    measure: Measure
    time_unit: str
    value: float
    converged: bool
    warnings: tuple[str, ...]
    seconds: float
    _origin: Origin | None = field(default=None, compare=False)

    @property
    def model(self) -> Subject | None:
        """The system that `estimate` or `exact` was asked about, or None within a study."""
        return self._origin.subject if self._origin else None

    @property
    def version(self) -> str:
        """The version of rarely that made this result."""
        return self._origin.version if self._origin else __version__

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a JSON file, with the model and all else that it takes to repeat it.

        Parameters
        ----------
        path : str or path-like
            The file to write, which `load_result` reads. An existing one is replaced.

        Raises
        ------
        ModelError
            If the result is part of a study, or its system cannot be saved, as a `Process` cannot.
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import rarely
        >>> result = rarely.estimate(rarely.example("erasure-17-3"), rarely.MTTF(), rng=1)
        >>> result.save("mttf.json")
        >>> rarely.load_result("mttf.json") == result
        True
        """
        from rarely.run.result_files import save_result

        save_result(cast(Any, self), self._known_origin(), path)

    def repeat(self, *, workers: int | None = None, executor: Any = None) -> Self:
        """Do the run again, as a check of a saved result.

        The same version of rarely gives the same digits, even if a time limit ended the first run.

        Parameters
        ----------
        workers : int, optional
            The number of threads, as for `estimate`. It does not change the digits.
        executor : distributed.Client or concurrent.futures.Executor, optional
            Where to run, as for `estimate`.

        Returns
        -------
        Estimate or Solution
            A new result of the same kind.

        Examples
        --------
        >>> import rarely
        >>> result = rarely.estimate(rarely.example("erasure-17-3"), rarely.MTTF())
        >>> result.repeat().value == result.value
        True
        """
        from rarely.run.repeat import repeat

        where = {"workers": workers, "executor": executor}
        return cast(Self, repeat(cast(Any, self), self._known_origin(), **where))

    def _known_origin(self) -> Origin:
        if self._origin is None:
            raise ModelError(
                "this result is part of a study, and only those of estimate, exact and solve can "
                "be saved or repeated; use to_dict(), or the study's to_csv()"
            )
        return self._origin

    def in_words(self, *, safety: bool | None = None) -> list[str]:
        """Say what the value means in practice, such as its nines and the downtime a year.

        Parameters
        ----------
        safety : bool, optional
            Whether to add PFDavg or PFH, with the safety integrity level (SIL) of IEC 61508 whose
            band it lies in. By default that is done for a model with hidden failures.

        Returns
        -------
        list of str
            Sentences. There are none if the result is in doubt.

        Examples
        --------
        >>> import rarely
        >>> rarely.exact(rarely.example("web-service"), rarely.Unavailability()).in_words()
        ['That is 5 nines of availability (99.99985%), or 46 seconds of downtime a year.']
        """
        if not self._is_known() or self._is_in_doubt() or 0 < self.value < _FLOAT_RANGE:
            return []
        if isinstance(model := self.model, OtherSystem):
            return []
        if safety is None:
            safety = isinstance(model, Model) and "found_by" in wider_features(model)
        found = words.plain_words(self.measure, self.value, self.time_unit)
        if safety:
            ends = cast(Any, self).interval
            found += words.safety_words(self.measure, self.value, ends, self.time_unit)
        return found

    def _lines(self, safety: bool | None = None) -> list[str]:
        return [self._sentence(), *self.in_words(safety=safety)]

    def __repr__(self) -> str:
        lines = [*self._lines(), *(f"Warning: {text}" for text in self.warnings)]
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        """Show the result in a notebook, without colours so that it suits any theme."""
        first, *others = repr(self).split("\n")
        claim, source = first[: len(self._subject())], first[len(self._subject()) :]
        value, bracket, source = source.partition(" (")
        lines = [f"{escape(claim)}<strong>{escape(value)}</strong>{escape(bracket + source)}"]
        marked = '<span style="border-left: 3px solid; padding-left: 0.5em">{}</span>'
        lines += [(marked if "Warning:" in own else "{}").format(escape(own)) for own in others]
        return f"<p>{'<br>'.join(lines)}</p>"

    def __float__(self) -> float:
        return self.value

    def to_dict(self) -> dict[str, Any]:
        """Return the question and the result as plain values, fit for `json.dumps`.

        Returns
        -------
        dict
            The fields by name. An infinity is the text ``"inf"``, and NaN is None.

        Examples
        --------
        >>> import rarely
        >>> fields = rarely.exact(rarely.example("server-room"), rarely.MTTF()).to_dict()
        >>> fields["measure"], fields["unit"], fields["converged"]
        ('mttf', 'hour', True)
        """
        plain = {
            key.name: json_value(getattr(self, key.name)) for key in fields(self) if key.compare
        }
        time = getattr(self.measure, "t", None)
        if time is not None:
            time = durations.convert(time, self.time_unit)
        question = {"measure": None, "time": time}
        question |= {key: value for key, value in vars(self.measure).items() if key != "t"}
        unit = self.time_unit if self._is_time() else None
        return question | {"unit": unit} | plain | {"measure": self.measure.name}

    def _subject(self) -> str:
        return measures.title(self.measure, self.time_unit)

    def _is_time(self) -> bool:
        return self.measure._is_time

    def _is_known(self) -> bool:
        return True

    def _is_in_doubt(self) -> bool:
        """Tell whether something speaks against the interval, beyond its being wider than asked."""
        return False

    def _sentence(self) -> str:
        raise NotImplementedError

    def _claim(self, digits: int) -> str:
        subject = self._subject()
        if math.isinf(self.value):
            return f"{subject} is infinite"
        unit = f" {self.time_unit}s" if self._is_time() else ""
        return f"{subject} is {spell(self.value, digits)}{unit}"


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate(_Result):
    """A simulated value with its confidence interval, as `estimate` returns it.

    Printed, it is a sentence for a report, followed by any warnings. ``float(result)`` is the
    value. The interval covers the error of the simulation, not errors in the model or its rates.

    Attributes
    ----------
    value : float
        The estimate. A time is in `time_unit`.
    interval : tuple of float
        The lower and the upper end of the confidence interval.
    confidence : float
        The interval's confidence level.
    std_error : float
        The standard error. It is infinite if the run saw too few failures to give a value.
    relative_error : float
        The interval's half-width as a share of the value.
    converged : bool
        Whether the run reached the precision asked for, and passed every check.
    warnings : tuple of str
        Each reason to doubt the result or the model, with what to try.
    measure : measure
        What was asked for.
    model : Model or None
        The system that was asked about. It is None for some results within a study.
    time_unit : str
        The model's unit of time.
    method : str
        The name of the method that ran.
    seed : int
        The seed, which repeats the run if it is passed as `rng`.
    events : int
        The number of simulated failures and repairs.
    samples : int
        The number of missions, cycles or other trials that looked for a system failure.
    details : mapping
        What the method reports about its own run, such as the gain of `Restart`.
    seconds : float
        How long the run took.
    version : str
        The version of rarely that made the result.

    Examples
    --------
    >>> import rarely
    >>> result = rarely.estimate(rarely.example("erasure-17-3"), rarely.MTTF(), rng=1)
    >>> lower, upper = result.interval
    >>> lower < result.value < upper, result.converged, result.warnings
    (True, True, ())
    """

    interval: tuple[float, float]
    confidence: float
    std_error: float
    relative_error: float
    method: str
    events: int
    seed: int
    samples: int = 0
    details: Mapping[str, float] = field(default_factory=dict, hash=False)
    _trail: Trail | None = field(default=None, compare=False)
    _is_cut_short: bool = field(default=False, compare=False)  # By Ctrl-C or a lost executor.

    def deviation_from(self, other: SupportsFloat) -> float:
        """Tell how far this estimate lies from another value, in standard errors.

        Parameters
        ----------
        other : float, Solution or Estimate
            The value to compare with. A solution's error bound is taken off the difference. Another
            estimate must be from an independent run, and its standard error counts too.

        Returns
        -------
        float
            It is positive if this estimate is the higher one. Beyond about 4 either way, the two
            disagree. It is NaN if an estimate has no interval.

        Examples
        --------
        >>> import rarely
        >>> model, measure = rarely.example("erasure-17-3"), rarely.Unavailability()
        >>> result = rarely.estimate(model, measure, rng=1)
        >>> abs(result.deviation_from(rarely.exact(model, measure))) < 4
        True
        """
        spread = math.hypot(self.std_error, getattr(other, "std_error", 0.0))
        if not math.isfinite(spread):
            return math.nan
        difference, bound = self.value - float(other), getattr(other, "error_bound", 0.0)
        if self.value == float(other) or abs(difference) <= bound:
            return 0.0
        return math.copysign((abs(difference) - bound) / spread if spread else math.inf, difference)

    def plot_convergence(self, ax: Any = None, *, exact: SupportsFloat | None = None) -> Any:
        """Draw the estimate and its interval against the number of events simulated so far.

        A sound run narrows steadily. Sudden jumps mean that a few samples decide the value.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.
        exact : float or Solution, optional
            The true value, to be drawn as a line.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import rarely
        >>> model, measure = rarely.example("erasure-17-3"), rarely.Unavailability()
        >>> result = rarely.estimate(model, measure, rng=1)
        >>> ax = result.plot_convergence(exact=rarely.exact(model, measure))
        """
        from rarely.display.plots.estimates import plot_convergence

        if not (trail := self._known_trail()).steps:
            raise ModelError(
                "the run never had an interval, so there is nothing to draw; allow a longer run"
            )
        return plot_convergence(self, trail, None if exact is None else float(exact), ax)

    def plot_weights(self, ax: Any = None) -> Any:
        """Draw a histogram of the weights of the samples that saw a system failure.

        A method that makes failures more likely weighs each sample by its likelihood ratio, to undo
        that. If a few samples with large weights make up most of the estimate, do not trust it.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        ModelError
            If the run has no weights, as one of `Restart` or `Splitting` has not.

        Examples
        --------
        >>> import rarely
        >>> result = rarely.estimate(rarely.example("erasure-17-3"), rarely.MTTF(), rng=1)
        >>> ax = result.plot_weights()
        """
        from rarely.display.plots.estimates import plot_weights

        if not (trail := self._known_trail()).weight_counts:
            raise ModelError(f"this {self.method} run has no weighted failures to draw")
        return plot_weights(trail, ax)

    def _known_trail(self) -> Trail:
        if isinstance(self.measure, measures.Derived):
            raise ModelError(
                f"{self.measure.name} joins several runs, so there is none to draw; estimate a "
                "measure that it is worked out from"
            )
        if self._trail is None:
            advice = "call repeat() first" if self._origin else "draw a result of estimate instead"
            raise ModelError(f"the course of this run was not kept; {advice}")
        return self._trail

    def _lines(self, safety: bool | None = None) -> list[str]:
        found = ", ".join(f"{name} {value:.3g}" for name, value in self.details.items())
        return super()._lines(safety) + [f"Details: {found}."] * bool(found)

    def _is_known(self) -> bool:
        return not (math.isinf(self.std_error) or math.isinf(self.relative_error))

    def _is_in_doubt(self) -> bool:
        doubts = set(self.warnings).difference(traps(self.model))
        return not self.converged and not all(map(is_stop, doubts))

    def _source(self) -> str:
        return f"{self.method} simulation, {self.events:,} events, seed {self.seed}"

    def _sentence(self) -> str:
        source = self._source()
        if not self._is_known():
            return f"{self._subject()} is not known ({source})."
        if self.std_error == 0:
            return f"{self._claim(7)} ({source})."
        digits = max(2, min(8, 2 - math.floor(math.log10(min(self.relative_error, 1)))))
        low, high = (spell(end, digits) for end in self.interval)
        percent = float(f"{100 * self.relative_error:.2g}")
        return (
            f"{self._claim(digits)} ± {percent:g}% "
            f"({100 * self.confidence:g}% interval {low} to {high}; {source})."
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Finding(Estimate):
    """An estimate of something about a measure, such as a bound on it, rather than of itself."""

    subject: str

    def in_words(self, *, safety: bool | None = None) -> list[str]:
        return []

    def _subject(self) -> str:
        return self.subject

    def _is_time(self) -> bool:
        return False

    def _sentence(self) -> str:
        if 0 < self.relative_error < 1 or not 0 < self.std_error < math.inf:
            return super()._sentence()
        low, high = (spell(end, 2) for end in self.interval)
        level = f"{100 * self.confidence:g}% interval"
        return f"{self._claim(2)} ({level} {low} to {high}; {self._source()})."


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(_Result):
    """A value that was solved for without simulation, as `exact` returns it.

    Printed, it is a sentence for a report, followed by any warnings. ``float(result)`` is the
    value.

    Attributes
    ----------
    value : float
        The value. A time is in `time_unit`.
    error_bound : float
        How far the truth can lie from the value. It is absolute, not a share.
    interval : tuple of float
        The value less and plus the error bound.
    converged : bool
        Whether the error bound is within the `rtol` asked for.
    warnings : tuple of str
        What to know about the result or the model, such as that the system cannot fail.
    measure : measure
        What was asked for.
    model : Model or None
        The system that was asked about. It is None for some results within a study.
    time_unit : str
        The model's unit of time.
    route : str
        How it was solved, such as ``"product form"`` or ``"whole chain"``.
    states : int
        The number of states of the Markov chain, or 0 if none was needed.
    seconds : float
        How long solving took.
    version : str
        The version of rarely that made the result.

    Examples
    --------
    >>> import rarely
    >>> solution = rarely.exact(rarely.example("erasure-17-3"), rarely.Unavailability())
    >>> f"{solution.value:.3e}", solution.route
    ('1.309e-13', 'product form')
    """

    error_bound: float
    route: str
    states: int

    @property
    def interval(self) -> tuple[float, float]:
        """The ends between which the truth lies for certain."""
        if math.isinf(self.value):
            return self.value, self.value
        upper = self.value + self.error_bound
        highest = 1.0 if measures.is_probability(self.measure) else math.inf
        return max(self.value - self.error_bound, 0.0), min(upper, highest)

    def _sentence(self) -> str:
        size = f", {self.states:,} state{'s' * (self.states > 1)}" if self.states else ""
        if 0 < self.value < _FLOAT_RANGE or 1 / _FLOAT_RANGE < self.value < math.inf:
            limit = f"below {_FLOAT_RANGE:g}" if self.value < 1 else f"above {1 / _FLOAT_RANGE:g}"
            return f"{self._subject()} is {limit} (exact: {self.route}{size})."
        bound = spell(self.error_bound * 1.05, 2)  # Rounded up, so that it stays a bound.
        return f"{self._claim(7)} (exact: {self.route}{size}; error bound {bound})."


def with_traps(result: Estimate, model: object) -> Estimate:
    """Add the warnings about what the model probably did not mean."""
    return replace(result, warnings=tuple(dict.fromkeys([*result.warnings, *traps(model)])))


def spell(number: float, digits: int) -> str:
    return f"{number:g}" if number in (0, 1) else f"{number:.{digits - 1}e}"


def json_value(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: json_value(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [json_value(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
