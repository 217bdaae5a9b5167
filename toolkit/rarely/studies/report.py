"""`report`: one page that has the answer, its reasons and what it takes to get it again."""

import math
import os
import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Unpack

from rarely._version import __version__
from rarely.compiling.notice import announce_compiling
from rarely.display.description import describe
from rarely.display.report.page import Page, Section, require_room, write_page
from rarely.display.report.pictures import as_svg
from rarely.errors import ModelError
from rarely.formats.toml_writer import to_toml
from rarely.methods.choice import Method, choose
from rarely.model import durations, measures
from rarely.model.measures import Measure
from rarely.model.model import Model, require_model, require_savable
from rarely.progress.line import report as say
from rarely.run import words
from rarely.run.results import Estimate, Solution
from rarely.run.simulate import RunOptions, new_settings
from rarely.run.solve import solve
from rarely.run.stops import is_interruption, is_short_of_precision, is_stop
from rarely.sampling.runner.loop import Settings
from rarely.structure.traps import traps
from rarely.studies.causes import Causes, causes
from rarely.studies.history import history
from rarely.studies.importance.alike import alike_groups
from rarely.studies.importance.study import Known, importance_of, likeliest_first
from rarely.studies.targets import Target
from rarely.studies.uncertainty.draws import uncertain_names
from rarely.studies.uncertainty.study import uncertainty

_SECONDS = 12
# The share of the time limit that each part gets.
_ANSWER, _OUTAGE, _CAUSES, _IMPORTANCE, _HISTORY, _UNCERTAINTY = 0.4, 0.08, 0.15, 0.17, 0.15, 2.0
_ROUGH = 0.05  # The rtol of all but the answer.
_MOST_HELD, _MOST_NETWORKS, _MOST_LINKS = 12, 2, 300
_LONGEST_LISTING = 300_000


def report(
    model: Model,
    measure: Measure,
    path: str | os.PathLike[str],
    *,
    target: float | str | None = None,
    safety: bool | None = None,
    method: Method = "auto",
    **options: Unpack[RunOptions],
) -> Estimate | Solution:
    """Write a report for a reviewer, as one HTML page that needs no network.

    The page has the answer by `solve`, a diagram, the causes of failure, the components'
    importance, the measure over time, the spread from any uncertain parameters, the model as it was
    understood, and how to repeat the run. A part that cannot be had says why. Ctrl-C writes what is
    done.

    Parameters
    ----------
    model : Model
        The system.
    measure : measure
        What to work out, such as ``Unavailability()`` or ``Unreliability("5 years")``.
    path : str or path-like
        The file to write. An existing one is replaced only if it is a report.
    target : float or str, optional
        The highest value allowed. For `MTTF`, `MTBF` and `TimeToRisk` it is the lowest, and may be
        a duration such as ``"1e6 years"``.
    safety : bool, optional
        Whether to add PFDavg or PFH with its SIL band. By default that is done for a model with
        hidden failures.
    method : str or method object, default "auto"
        How to simulate, as for `estimate`.
    **options
        Any of `rtol`, `confidence`, `max_seconds`, `max_events`, `rng`, `workers`, `executor` and
        `progress`, as for `estimate`. The parts share `max_seconds`, by default 12. Uncertain
        parameters may take twice that on top.

    Returns
    -------
    Solution or Estimate
        The answer at the head of the page.

    Examples
    --------
    >>> import rarely
    >>> model = rarely.example("erasure-17-3")
    >>> answer = rarely.report(model, rarely.Unreliability("5 years"), "stripe.html", target=1e-6)
    >>> print(f"{answer.value:.2e}")
    1.46e-10
    """
    require_model(model)
    measures.require_answerable(model, measure)
    goal = None if target is None else Target.of(target, measure, model.time_unit)
    settings = new_settings("", {"max_seconds": _SECONDS, **options})
    require_room(path)
    with announce_compiling(settings.progress):
        writer = _Writer(model, measure, method, settings)
        write_page(writer.page(goal, safety), path)
    return writer.answer


class _Writer:
    def __init__(self, model: Model, measure: Measure, method: Method, settings: Settings) -> None:
        self._model, self._measure, self._method, self._settings = model, measure, method, settings
        self.answer = solve(model, measure, method, **self._options(_ANSWER, settings.rtol))
        self._is_stopped = getattr(self.answer, "_is_cut_short", False)
        self._causes: Causes | None = None
        self._caveats = ["This answer has every uncertain parameter at its mean."]
        self._studied = measures.bases(measure)[0]
        if isinstance(measure, measures.TimeToRisk) and 0 < self.answer.value < math.inf:
            self._studied = measures.Unreliability(float(f"{self.answer.value:.4g}"))

    def page(self, goal: Target | None, safety: bool | None) -> Page:
        said = self.answer.in_words(safety=safety) + self._outage()
        said += [goal.sentence(self.answer)] if goal else []
        studies = [
            self._section("What fails", self._what_fails),
            self._section("Importance", self._importance),
            self._section("Over time", self._over_time),
        ]
        if uncertain_names(self._model):
            studies.append(self._section("Uncertainty", partial(self._uncertainty, goal)))
            said += self._caveats
        say("drawing")
        sections = [self._diagram(), *studies, self._as_understood(), self._to_repeat()]
        claim, _, source = self.answer._sentence().rpartition(" (")
        source = source[0].upper() + source[1:].replace(").", ".")
        title = self._model.name or "Reliability report"
        return Page(title, claim, source, said, self.answer.warnings, sections)

    def _share(self, share: float, rtol: float = _ROUGH) -> Settings:
        return replace(self._settings, rtol=rtol, max_seconds=share * self._settings.max_seconds)

    def _options(self, share: float, rtol: float = _ROUGH) -> RunOptions:
        own = self._share(share, rtol)
        return RunOptions(
            rtol=own.rtol,
            confidence=own.confidence,
            max_seconds=own.max_seconds,
            max_events=own.max_events,
            rng=own.seed,
            workers=own.workers,
            executor=own.executor,
            progress=own.progress,
        )

    def _section(self, heading: str, fill: Callable[[], Section]) -> Section:
        """Make one section. If it cannot be had, it says why, and the others go on."""
        try:
            if not self._is_stopped:
                return fill()._replace(heading=heading)
        except ModelError as error:
            return Section(heading, (f"This is left out: {str(error).rstrip('.')}.",))
        except KeyboardInterrupt:
            self._is_stopped = True
        return Section(heading, ("This is left out, since the run was stopped before it.",))

    def _outage(self) -> list[str]:
        if self._is_stopped or not isinstance(
            self._measure, measures.Unavailability | measures.MTBF
        ):
            return []
        try:
            with suppress(ModelError):
                own = solve(self._model, measures.MeanOutage(), **self._options(_OUTAGE))
                self._is_stopped = getattr(own, "_is_cut_short", False)
                if own._is_known() and not own._is_in_doubt() and own.value < math.inf:
                    seconds = own.value * durations.SECONDS[own.time_unit]
                    error = f" (±{own.relative_error:.0%})" if isinstance(own, Estimate) else ""
                    return [f"An outage lasts {words.spell_seconds(seconds)} on average{error}."]
        except KeyboardInterrupt:
            self._is_stopped = True
        return []

    def _new(self, warnings: tuple[str, ...]) -> tuple[str, ...]:
        """Return the warnings that neither the head of the page nor the intervals show already."""
        told = {*self.answer.warnings, *traps(self._model)}
        return tuple(own for own in warnings if own not in told and not is_short_of_precision(own))

    def _what_fails(self) -> Section:
        found = causes(self._model, self._studied, **self._options(_CAUSES, 0.02))
        self._is_stopped = found.estimate._is_cut_short
        if not found.estimate._is_known():
            raise ModelError(found.estimate.warnings[0])
        self._causes = found
        text = f"{found.estimate._subject()}: the share of each minimal cut set, by simulation."
        table = found._table()._replace(
            notes=["Cut sets that are down at the same time share equally."]
        )
        return Section("", (text,), (), table, self._new(found.estimate.warnings))

    def _importance(self) -> Section:
        model, shares = self._model, self._causes
        wanted = alike_groups(model) if shares is None else likeliest_first(model, shares)
        known = Known(self.answer if self._studied == self._measure else None, shares)
        settings = self._share(_IMPORTANCE)
        found = importance_of(model, self._studied, "auto", wanted, settings, known, _MOST_HELD)
        self._is_stopped = any(map(is_interruption, found.warnings))
        text = f"{found.result._subject()}: how much each group matters."
        table = found._table()._replace(notes=found.formula.splitlines())
        return Section("", (text,), (), table, self._new(found.warnings))

    def _over_time(self) -> Section:
        say("following it over time")
        found = history(self._model, self.answer, self._share(_HISTORY))
        is_exact = all(isinstance(own, Solution) for own in found.results)
        level = f"{100 * self._settings.confidence:g}%"
        text = "Each point is solved." if is_exact else f"Simulated, with {level} intervals."
        doubts = [own.warnings[0] for own in found.results if own._is_in_doubt()]
        return Section(
            "", (text,), (as_svg(found.plot, "history"),), None, self._new(tuple(doubts[:1]))
        )

    def _uncertainty(self, goal: Target | None) -> Section:
        options = self._options(_UNCERTAINTY)
        found = uncertainty(self._model, self._measure, target=goal and goal.value, **options)
        if goal and math.isfinite(chance := found._missing(goal).value):
            self._caveats.append(
                f"Given their uncertainty, the chance of {goal.miss()} is {chance:.1%}."
            )
        table = found._table()
        text = f"{table.title}. The answer above has every parameter at its mean."
        table = table._replace(notes=table.notes[:1])
        return Section(
            "", (text,), (as_svg(found.plot, "spread"),), table, self._new(found.warnings)
        )

    def _diagram(self) -> Section:
        model = self._model
        pictures = [as_svg(partial(model.plot, causes=self._causes), "tree")]
        for name in list(model.networks)[:_MOST_NETWORKS]:
            if len(model._topology(name).links) <= _MOST_LINKS:
                pictures.append(as_svg(partial(model.plot_network, name), f"network {name}"))
        text = "Dashed arrows are dependencies, and a triangle stands for a part that is folded."
        if self._causes is not None:
            text += (
                " Colour shows the share of the system's failures that each part is involved in."
            )
        return Section("The system", (text,), tuple(pictures))

    def _as_understood(self) -> Section:
        text = describe(self._model)
        cut = "\n…" * (len(text) > _LONGEST_LISTING)
        return Section("The model as understood", listings=(("", text[:_LONGEST_LISTING] + cut),))

    def _to_repeat(self) -> Section:
        text = f"This was made by rarely {__version__}, with the seed {self._settings.seed}."
        if any(map(is_stop, self.answer.warnings)):
            text += " The run was stopped early, so another will agree only within the interval."
        listings = [("The answer comes from:", self._command())]
        try:
            require_savable(self._model)
            if len(source := to_toml(self._model)) > _LONGEST_LISTING:
                raise ModelError("it is too long")
            listings.append(("With this as model.toml:", source))
        except ModelError as error:
            text += f" The model's file is not listed here, since {error}."
        return Section("Repeating the run", (text,), listings=tuple(listings))

    def _command(self) -> str:
        settings, estimator = self._settings, choose(self._method)
        given = {"measure": self._measure.name, "time": getattr(self._measure, "t", None)}
        given |= {"fraction": getattr(self._measure, "fraction", None), "rtol": settings.rtol}
        remark = ""
        if isinstance(self.answer, Estimate):
            limit = self.answer._known_origin().options["max_events"]
            given |= {"method": estimator.name, "confidence": settings.confidence}
            given |= {"max-events": limit, "seed": settings.seed}
            if estimator._label() != estimator.name:
                remark = f"\n# and the options of {estimator._label()}"
        flags = (
            own
            for key, value in given.items()
            if value is not None
            for own in (f"--{key}", str(value))
        )
        return shlex.join(["rarely", "solve", "model.toml", *flags]) + remark
