"""`causes`: each cut set's share of the failures."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from rarely import checks
from rarely.compiling.notice import announce_compiling
from rarely.display.tables import (
    Table,
    Tabulated,
    cell,
    estimate_columns,
    warning_notes,
    with_interval,
)
from rarely.engine.flatten import flatten, group_ranges
from rarely.errors import ModelError
from rarely.methods.choice import Method, choose
from rarely.methods.guided.likely_states import steering_by_states
from rarely.methods.guided.many_outages.sampler import OutageSums
from rarely.methods.guided.method import Guided
from rarely.methods.guided.planting.questions import Listed, can_plant, planting_trial
from rarely.methods.guided.planting.shares import ShareSampler, by_components, likeliest_first
from rarely.methods.guided.route import settles_for, suits_the_guide, unplanted_sampler
from rarely.model.measures import Measure, Score
from rarely.model.model import Model, first_general_time, group_name, require_model, wider_features
from rarely.run.results import Estimate, with_traps
from rarely.run.simulate import Run, RunOptions, as_simulated, new_settings, simulate
from rarely.sampling.cycles.sampler import RegenerativeSampler
from rarely.sampling.histories.sampler import HistorySampler
from rarely.sampling.runner.loop import pilot
from rarely.sampling.sampler import Sampler
from rarely.sampling.sharing import Sharing
from rarely.solvers.states.encoding import interchangeable_groups
from rarely.structure.cut_search import Choice, Family, Listing, TooManyCuts, system_families
from rarely.structure.cut_sets import (
    TOO_MANY_FAMILIES,
    CutSets,
    cut_families,
    list_family,
    spell_family,
)
from rarely.structure.tree_cuts import first_of_many
from rarely.studies.attribution import AttributingSampler
from rarely.studies.observed import NoCycles, has_cycles, observe_cycles, require_failures

_MOST_FOLLOWED = 200  # The likeliest families. All others share one sum.
_MOST_SPLIT, _MOST_RANKED = 5000, 1000
_SHOWN = 15
_PILOT_BATCHES = 30
_BY_UNITS = (
    "The system is down when enough units are lost, so the table lists components in place of cut "
    "sets. Each system failure, or moment of downtime, is shared equally among the units that "
    "are failed then."
)


class Causes(Tabulated, Mapping[frozenset[str], Estimate]):
    """Each minimal cut set's share of a system's failures, as `causes` returns it.

    It maps each cut set, a frozenset of names of groups, to an `Estimate` of its share. The largest
    come first. Printed, it is a table.

    Attributes
    ----------
    estimate : Estimate
        The measure itself, from the same run.
    families : dict of Estimate
        The joint share of each family of alike cut sets, by a description such as
        ``"{any 4 of 20 disk}"``. A family of over 5,000 cut sets whose shares differ is found only
        here.
    others : Estimate or None
        The joint share of all cut sets beyond the 200 likeliest families, if there are any.
    formula : str
        What a share means, as printed below the table.

    Examples
    --------
    >>> import rarely
    >>> found = rarely.causes(rarely.example("server-room"), rarely.Unavailability(), rng=1)
    >>> sorted(found.families)
    ['{power}', '{server}', '{storage}']
    >>> round(sum(share.value for share in found.values()), 6)
    1.0
    """

    formula: str = (
        "A cut set is a smallest set of parts whose failure brings the system down. Its share is "
        "the part of the system's failures, or of its downtime, that it causes. Cut sets that are "
        "down at the same time share equally."
    )

    def __init__(
        self,
        model: Model,
        estimate: Estimate,
        shares: Mapping[Family, Estimate],
        others: Estimate | None,
        uneven: Collection[Family],
    ) -> None:
        self.estimate, self.others, self._model = estimate, others, model
        self._shares = dict(sorted(shares.items(), key=lambda item: -item[1].value))
        self._even = {key: share for key, share in self._shares.items() if key not in uneven}
        self.families = {spell_family(model, key): share for key, share in self._shares.items()}

    def __getitem__(self, cut: frozenset[str]) -> Estimate:
        for family, share in self._even.items():
            if len(cut) == family.order and all(self._has(cut, *own) for own in family.choices):
                return _divided(share, family.size, f"Share of {{{', '.join(sorted(cut))}}}")
        raise KeyError(cut)

    def __iter__(self) -> Iterator[frozenset[str]]:
        return iter(CutSets(self._model, list(self._even)))

    def __len__(self) -> int:
        return sum(family.size for family in self._even)

    def plot(self, ax: Any = None) -> Any:
        """Draw the largest shares as bars, with their intervals.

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
        >>> ax = rarely.causes(rarely.example("server-room"), rarely.MTTF(), rtol=0.1, rng=1).plot()
        """
        from rarely.display.plots.bars import plot_bars

        rows = [(text, share) for text, _, share in self._rows()]
        return plot_bars(rows, f"{self.estimate._subject()}: share", ".1%", ax, least=0.001)

    def _has(self, cut: frozenset[str], pool: Sequence[tuple[str, int]], k: int) -> bool:
        return sum(group_name(self._model, *group) in cut for group in pool) == k

    def _rows(self) -> list[tuple[str, int | None, Estimate]]:
        rows: list[tuple[str, int | None, Estimate]] = [
            (spell_family(self._model, family), family.size, share)
            for family, share in self._shares.items()
        ]
        return [*rows, ("all others", None, self.others)] if self.others else rows

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"cut_sets": text, "count": count, **estimate_columns(share)}
            for text, count, share in self._rows()
        ]

    def _table(self) -> Table:
        every = self._rows()
        rows = [
            [text, f"{count or 0:,}" * bool(count), with_interval(share, ".2%")]
            for text, count, share in every[:_SHOWN]
        ]
        if rest := every[_SHOWN:]:
            rows.append(["the rest", "", cell(sum(share.value for *_, share in rest), ".2%")])
        notes = [self.formula, *warning_notes(self.estimate)]
        return Table(self.estimate._sentence(), ["cut sets", "count", "share"], rows, notes)


def causes(
    model: Model, measure: Measure, method: Method = "auto", **options: Unpack[RunOptions]
) -> Causes:
    """Find out what brings a system down: the share of its failures that each minimal cut set has.

    For unreliability, MTTF and cycle failure, that is the share of the first failures. For MTBF it
    is that of the outages, and for the unavailabilities that of the downtime. If several cut sets
    are down at once they share equally, so the shares add up to 1.

    Parameters
    ----------
    model : Model
        The system.
    measure : measure
        What to work out, such as ``Unavailability()`` or ``Unreliability("5 years")``.
    method : str or method object, default "auto"
        How to simulate, as for `estimate`. Any method but the default needs exponential times.
    **options
        Any of `rtol`, `confidence`, `max_seconds`, `max_events`, `rng`, `workers`, `executor` and
        `progress`, as for `estimate`. The run stops once every interval is within `rtol` of the
        largest share.

    Returns
    -------
    Causes
        A mapping from each cut set to an estimate of its share.

    See Also
    --------
    importance : Rank single components.
    sensitivity : Rank the mean lifetimes and repair times.

    Examples
    --------
    >>> import rarely
    >>> found = rarely.causes(rarely.example("server-room"), rarely.Unavailability(), rng=1)
    >>> found[frozenset({"power"})].value > found[frozenset({"server"})].value
    True
    """
    require_model(model)
    require_failures(model, measure)
    is_default = checks.named("method", choose, method) == Guided()
    if is_default and (planted := _by_planting(model, measure, options)) is not None:
        return planted
    if by_components(model):
        raise NoCycles(
            "down counts failed units or capacity, and for this measure and method that cannot be "
            "shared among cut sets; importance ranks the components"
        )
    if (
        is_default
        and not has_cycles(model)
        and (first_general_time(model) or wider_features(model))
    ):
        return _by_histories(model, measure, options)
    if measure._score == Score.DOWNTIME and is_default:
        method = _GuidedThroughout()
    return _by_cycles(model, measure, method, options)


def _by_cycles(model: Model, measure: Measure, method: Method, options: RunOptions) -> Causes:
    likely = _likely_in_a_mesh(model, measure)
    families, uneven = (list(likely.families), set[Family]()) if likely else _alike_families(model)
    followed = families[:_MOST_FOLLOWED]

    def with_observer(tuned: RegenerativeSampler) -> AttributingSampler:
        ranked = _ranked(tuned, model, families)
        followed[:] = ranked[:_MOST_FOLLOWED]
        sharing = Sharing.of(model, ranked, _MOST_FOLLOWED)
        return AttributingSampler(tuned, sharing, len(followed) if likely else None)

    run = observe_cycles(model, measure, method, options, with_observer)
    return _causes_of(model, run, followed, bool(likely) or len(followed) < len(families), uneven)


def _by_planting(model: Model, measure: Measure, options: RunOptions) -> Causes | None:
    """Find the causes with the default method's planted failures, or None if cycles do better."""
    asked, listed, uneven = as_simulated(model, measure), by_components(model), set[Family]()
    if suits_the_guide(model) or not can_plant(model, asked):
        return None
    settings = new_settings(Guided.name, options)
    with announce_compiling(settings.progress):
        if listed is None:
            if wider_features(model) and steering_by_states(model, asked):
                return None
            listed, uneven = _listed(model, asked)
        trial = planting_trial(model, asked, listed)
    if trial is None or not (
        first_general_time(model) or listed.is_partial or settles_for(trial, model)
    ):
        return None
    has_others = listed.followed < len(listed.families) or listed.share_left_out > 0
    has_others |= listed.is_partial

    def prepare(model: Model, measure: Measure) -> ShareSampler:
        whole = planting_trial(model, measure, listed)
        assert whole is not None
        return ShareSampler(whole.sampler, has_others)

    run = simulate(model, measure, prepare, settings)
    followed = list(listed.families[: listed.followed])
    found = _causes_of(model, run, followed, has_others, followed if listed.by_units else uneven)
    found.formula = _BY_UNITS if listed.by_units else found.formula
    return found


def _by_histories(model: Model, measure: Measure, options: RunOptions) -> Causes:
    """For a question that has neither cycles nor planted failures."""
    families, uneven = _alike_families(model)
    if len(families) > _MOST_FOLLOWED:
        families = list(likeliest_first(model, measure, families, _MOST_FOLLOWED).families)

    def prepare(model: Model, measure: Measure) -> Sampler:
        sampler = unplanted_sampler(model, measure, Guided()._pushing)
        if not isinstance(sampler, HistorySampler | OutageSums):
            raise NoCycles(
                "a fixed lifetime together with events or the like leaves no way to share out a "
                "long-run measure; ask for interval-unavailability over the real mission"
            )
        sampler.sharing = Sharing.of(model, families, _MOST_FOLLOWED)
        return sampler

    run = simulate(model, measure, prepare, new_settings(Guided.name, options))
    return _causes_of(model, run, families[:_MOST_FOLLOWED], len(families) > _MOST_FOLLOWED, uneven)


def _listed(model: Model, measure: Measure) -> tuple[Listed, set[Family]]:
    """Return the families to follow, and those among them whose cut sets are not equally likely."""
    if first := first_of_many(model, _MOST_RANKED, _MOST_SPLIT):
        listed = likeliest_first(model, measure, first, _MOST_FOLLOWED)
        return listed._replace(families=listed.families[: listed.followed], is_partial=True), set()
    if likely := _likely_in_a_mesh(model, measure):
        return likely, set()
    families, uneven = _alike_families(model)
    return likeliest_first(model, measure, families, _MOST_FOLLOWED), uneven


def _likely_in_a_mesh(model: Model, measure: Measure) -> Listed | None:
    """Return only the likely cut sets if a network has too many to follow, and else None."""
    if not model.networks or system_families(model, listing=Listing(_MOST_FOLLOWED))[1]:
        return None
    try:
        return likeliest_first(model, measure, None, _MOST_FOLLOWED)
    except TooManyCuts:
        raise ModelError(TOO_MANY_FAMILIES) from None


def _causes_of(
    model: Model, run: Run, followed: list[Family], has_others: bool, uneven: Collection[Family]
) -> Causes:
    names = [spell_family(model, family) for family in followed]
    names += ["all other cut sets"] * has_others
    shares = run.findings((f"Share of {name}" for name in names), 0.0, 1.0)
    others = shares.pop() if has_others else None
    return Causes(
        model,
        with_traps(run.estimate(), model),
        dict(zip(followed, shares, strict=True)),
        others,
        uneven,
    )


class _GuidedThroughout(Guided):
    """The default method, made to simulate on after the system is down for good.

    Further cut sets may fail then, and they share the downtime from that moment.
    """

    _uses_anchors = False


def _alike_families(model: Model) -> tuple[list[Family], set[Family]]:
    """Return the families of cut sets, split up where their members need not be equally likely.

    Also return the families that would need splitting, but are too large for it.
    """
    numbers = group_ranges(model)
    pools = [set(pool) for pool in interchangeable_groups(model, flatten(model))]

    def is_even(choice: Choice) -> bool:
        groups = {numbers[name][copy] for name, copy in choice.pool}
        return choice.k == len(groups) or any(groups <= pool for pool in pools)

    families: list[Family] = []
    for family in cut_families(model):
        if all(map(is_even, family.choices)) or len(families) + family.size > _MOST_SPLIT:
            families.append(family)
        else:
            cuts = list_family(family.choices)
            families += [Family(tuple(Choice((group,), 1) for group in cut)) for cut in cuts]
    return families, {family for family in families if not all(map(is_even, family.choices))}


def _ranked(tuned: RegenerativeSampler, model: Model, families: list[Family]) -> list[Family]:
    """Put the likeliest in a pilot first, unless all can be followed."""
    if len(families) <= _MOST_FOLLOWED:
        return families
    sampler = AttributingSampler(tuned, Sharing.of(model, families, len(families)))
    sampler.events_per_batch *= _PILOT_BATCHES
    sums = pilot(sampler, 1)
    scores = np.abs(sums["score"][0, :, 1:, 0]).sum(axis=0) if sums else np.zeros(len(families))
    return [families[number] for number in np.argsort(-scores, kind="stable")]


def _divided(share: Any, parts: int, subject: str) -> Estimate:
    lower, upper = share.interval
    own: Estimate = replace(
        share,
        value=share.value / parts,
        std_error=share.std_error / parts,
        interval=(lower / parts, upper / parts),
        subject=subject,
    )
    return own
