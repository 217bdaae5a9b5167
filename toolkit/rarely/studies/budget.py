"""Running several methods, each on the same budget."""

from collections.abc import Iterable
from dataclasses import replace

from rarely import checks
from rarely.errors import ModelError
from rarely.methods.choice import METHODS, Method, choose
from rarely.methods.common.base import Estimator
from rarely.model.measures import Measure, Subject
from rarely.run.simulate import BudgetOptions, Run, RunOptions, new_settings, simulate
from rarely.sampling.runner.ending import Ending
from rarely.sampling.runner.loop import Settings

_SECONDS = 10


def chosen(
    methods: Iterable[Method] | Method | None, subject: Subject | None = None
) -> dict[str, Estimator]:
    """Return the estimators by label. The default is all built-in ones."""
    if methods is None:
        return dict(METHODS)
    listed = [methods] if isinstance(methods, Method) else methods
    labelled: dict[str, Estimator] = {}
    for estimator in checks.named("methods", checks.each, listed, lambda own: choose(own, subject)):
        label = estimator._label()
        if labelled.setdefault(label, estimator) != estimator:
            raise ModelError(
                f"two different methods are called {label}; give each rule or function a name of "
                "its own",
                "methods",
            )
    if not labelled:
        raise ModelError("name at least one, or leave it out for all", "methods")
    return labelled


def budget_settings(options: BudgetOptions, events: int) -> Settings:
    """Make settings with a budget of `events`, unless the options set one in events or seconds."""
    checks.table(options, BudgetOptions.__annotations__)
    defaults = RunOptions(max_events=events, max_seconds=_SECONDS)
    if options.get("max_events") is not None or options.get("max_seconds") is not None:
        defaults = RunOptions(max_events=None, max_seconds=None)
    given = {key: value for key, value in options.items() if value is not None}
    return replace(new_settings("", defaults | given), rtol=0.0)  # type: ignore[arg-type]


def spend_budget(model: Subject, measure: Measure, estimator: Estimator, settings: Settings) -> Run:
    run = simulate(model, measure, estimator._prepare, replace(settings, method=estimator.name))
    if run.outcome.ending is Ending.INTERRUPTED:
        raise KeyboardInterrupt  # It was meant for the whole study.
    return run
