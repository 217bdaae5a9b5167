"""A whole system: its components, its crews and the condition under which it is down."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field, fields, replace
from typing import Any, Self

from rarely import checks
from rarely.errors import Faults, ModelError, inside, unknown
from rarely.model import durations, features, source, ties, times
from rarely.model.availability import bare_availability, needs_times
from rarely.model.common_causes import CommonCause
from rarely.model.conditions import AtLeast
from rarely.model.events import Event, can_happen, event_times, renewed_by, victims_of
from rarely.model.expansion import Expanded, expand
from rarely.model.names import Names, names_of, place_of
from rarely.model.networks import Network, has_unused_link, with_guesses_settled
from rarely.model.parameters import Parameters
from rarely.model.parts import (
    MAX_UNITS,
    Component,
    CopiesInNetworks,
    Crew,
    UnknownChance,
    conditions_of,
    inspections_of,
    repair_modes,
    with_checked,
)
from rarely.model.subsystems import (
    Subsystem,
    check_name,
    check_sections,
    default_down,
    with_values,
)
from rarely.model.topology import Topology, lay_out

# Products and squares of rates in this range stay well inside floating point.
_SLOWEST_RATE, _FASTEST_RATE = 1e-100, 1e100


@dataclass(frozen=True, kw_only=True)
class Model:
    """A system: its parts, how they fail and are repaired, and when it counts as down.

    The arguments are the keys of a model file, which `load` reads. Each part may be an object or a
    dict of that object's arguments. A model is frozen; `dataclasses.replace` makes a changed copy.

    Parameters
    ----------
    name : str, optional
        A title for descriptions and reports.
    time_unit : {"hour", "second", "minute", "day", "week", "month", "year"}, default "hour"
        The unit of results, and of every rate and duration that is a bare number.
    down : str, optional
        The condition under which the system is down, such as ``"mains and generator"`` or
        ``"power or atleast(2, server)"``. A component's name is true while any of its copies is
        down. By default, the system is down when any component or subsystem is, or any network is
        disconnected.
    failures_while_down : bool, default True
        If false, no unit ages or fails by itself while the system is down.
    parameters : dict, optional
        Named numbers or durations. Wherever a number goes, text that starts with ``=`` is a formula
        over them, such as ``"= 17 + parity"``. A distribution in place of a value makes a parameter
        uncertain; see `uncertainty`.
    conditions : dict of str, optional
        Named conditions, for use in `down` and in other conditions.
    components : dict of Component
        The types of part, by name. They may be left out if there are `subsystems`.
    crews : dict of Crew, optional
        The repair crews that components name in `crew`.
    networks : dict of Network, optional
        Graphs whose links and nodes are components.
    events : dict of Event, optional
        Shocks, demands, inspections and replacements.
    common_causes : dict of CommonCause, optional
        Groups of components that can fail together.
    subsystems : dict of Subsystem, optional
        Models within the model, each with any number of copies.

    Notes
    -----
    Conditions may use ``and``, ``or``, ``not``, ``xor``, ``any``, ``all``, ``atleast``,
    ``consecutive``, ``disconnected``, ``failed``, ``capacity``, ``in_order`` and ``lasts``. The
    manual's page on the model file defines them.

    Once a model is built, its sections hold numbers in place of formulas. They also hold the parts
    of each copy of a subsystem, under names such as ``"rack[3].host"``.

    Examples
    --------
    >>> import rarely
    >>> mains = rarely.Component(lifetime={"mean": "1 year"}, repair={"mean": 2})
    >>> diesel = rarely.Component(lifetime={"mean": 700}, repair={"mean": 48})
    >>> model = rarely.Model(down="mains and diesel", components={"mains": mains, "diesel": diesel})
    >>> print(f"{rarely.exact(model, rarely.Unavailability()).value:.2e}")
    1.46e-05
    """

    name: str = ""
    time_unit: str = "hour"
    down: str | None = None
    failures_while_down: bool = True
    parameters: Mapping[str, Any] = field(default_factory=dict)
    conditions: Mapping[str, str] = field(default_factory=dict)
    components: Mapping[str, Component] = field(default_factory=dict)
    crews: Mapping[str, Crew] = field(default_factory=dict)
    networks: Mapping[str, Network] = field(default_factory=dict)
    events: Mapping[str, Event] = field(default_factory=dict)
    common_causes: Mapping[str, CommonCause] = field(default_factory=dict)
    # Models are equal if they expand alike.
    subsystems: Mapping[str, Subsystem] = field(default_factory=dict, compare=False)
    _source: InitVar[source.Source | None] = None  # Only `dataclasses.replace` passes it.

    def __post_init__(self, _source: source.Source | None) -> None:
        faults = Faults()
        with faults.noting():
            checks.field(self, "name", checks.text)
        with faults.noting():
            checks.field(self, "failures_while_down", checks.flag)
        with faults.noting():
            checks.field(self, "time_unit", durations.unit)
            keys, has_lost_groups = _source.restored(self) if _source else ({}, False)
            vars(self).update(keys)
            if check_sections(self, faults):
                self._build(faults, has_lost_groups)
        faults.raise_any()

    def with_parameters(self, values: Mapping[str, Any]) -> Self:
        """Return the same model with other values for some of its parameters.

        Parameters
        ----------
        values : dict
            The new values by name. The parameter ``hosts`` of the subsystem ``rack`` is
            ``"rack.hosts"``.

        Returns
        -------
        Model
            A new model, with every formula worked out again.

        Examples
        --------
        >>> import rarely
        >>> disk = rarely.Component(count="= 17 + parity", needed=17, lifetime={"afr": "1.4%"})
        >>> model = rarely.Model(parameters={"parity": 3}, components={"disk": disk})
        >>> model.with_parameters({"parity": 4}).components["disk"].count
        21
        """
        with inside("parameters"):
            changes = with_values(self.parameters, self.subsystems, checks.table(values))
        return replace(self, **changes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a TOML file, which `load` reads as an equal model.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced, or left whole if saving fails.

        Raises
        ------
        ModelError
            If the model holds a scipy distribution that a model file has no words for.
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import rarely
        >>> model = rarely.example("server-room")
        >>> model.save("room.toml")
        >>> rarely.load("room.toml") == model
        True
        """
        from rarely.formats.toml_writer import save_model

        save_model(self, path)

    def graph(self, network: str) -> Any:
        """Return one of the model's networks as a networkx graph.

        Parameters
        ----------
        network : str
            The network's name.

        Returns
        -------
        networkx.MultiGraph
            Each link, and each node that can fail, has the attribute ``"group"``: its name in cut
            sets. Each node has the flag ``"terminal"``.

        Examples
        --------
        >>> import rarely
        >>> graph = rarely.example("network-20").graph("mesh")
        >>> graph.number_of_nodes(), graph.number_of_edges()
        (20, 30)
        """
        import networkx

        topology = self._topology(network)
        names, graph = topology.nodes, networkx.MultiGraph()
        graph.add_nodes_from(names, terminal=False)
        graph.add_nodes_from((names[node] for node in topology.terminals), terminal=True)
        for name, group in zip(names, topology.node_groups, strict=False):
            graph.nodes[name]["group"] = group_name(self, *group)
        for start, end, group in topology.links:
            graph.add_edge(names[start], names[end], group=group_name(self, *group))
        return graph

    def plot(self, ax: Any = None, *, causes: Any = None, top: str | None = None) -> Any:
        """Draw the model as a fault tree, with dependencies between its parts as arrows.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.
        causes : Causes, optional
            A result of `rarely.causes`. Each part is then coloured by its share of the failures.
        top : str, optional
            A named condition or a subsystem to draw by itself, such as one that the whole tree
            folds into a triangle.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import rarely
        >>> ax = rarely.example("server-room").plot()
        """
        from rarely.display.plots.fault_tree import plot_structure

        return plot_structure(self, ax, causes, top)

    def plot_network(
        self,
        network: str | None = None,
        *,
        cuts: int = 3,
        pos: Mapping[Any, Any] | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw a network, and mark the cut sets that are likeliest to disconnect it.

        Cut sets are ranked by their parts' own failure and repair rates. `rarely.causes` also takes
        repair queues and other dependence into account.

        Parameters
        ----------
        network : str, optional
            The network's name. It is needed if the model has several.
        cuts : int, default 3
            How many cut sets to mark.
        pos : dict, optional
            The place ``(x, y)`` of each node. By default, the nodes are laid out automatically.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import rarely
        >>> ax = rarely.example("network-20").plot_network(cuts=2)
        """
        from rarely.display.plots.network import plot_network

        if network is None and len(self.networks) != 1:
            names = ", ".join(self.networks)
            raise ModelError(f"name one of {names}" if names else "the model has none", "network")
        topology = self._topology(next(iter(self.networks)) if network is None else network)
        return plot_network(self, topology, checks.named("cuts", checks.integer, cuts, 0), pos, ax)

    def _repr_html_(self) -> str:
        from rarely.display.overview import as_html

        return as_html(self)

    def _topology(self, network: str) -> Topology:
        if network not in self.networks:
            raise unknown("network", network, self.networks)
        return topologies(self)[network]

    def _build(self, faults: Faults, has_lost_groups: bool) -> None:
        if not (self.components or self.subsystems):
            raise ModelError("the key 'components' is missing, or empty")
        if self.down is not None:
            checks.field(self, "down", checks.text)
        whole = expand(self, faults)
        written = self._take_parts(whole)
        laid_out = self._lay_out_networks(whole)
        names = Names(self.components, laid_out, whole.conditions, whole.parameters[""])
        vars(self).update(_names=names, _parameters=whole.parameters)
        if not faults:
            self._check_size()
        before = len(faults)
        if not has_lost_groups:
            with faults.noting():
                self._check_conditions()
        if len(faults) > before:
            return
        self._check_components(whole, faults)
        self._check_events(whole, faults)
        if self.down is not None:
            checks.named("down", names.parse, self.down)
        if faults:
            return
        ties.check(self, whole.without_lifetime)
        if has_lost_groups:  # Conditions that are no longer used may name the lost groups.
            used = {name: text for name, text in self.conditions.items() if name in names.gates}
            written["conditions"] = vars(self)["conditions"] = used
            kept = {name: whole.conditions[name] for name in names.gates}
            names.conditions = whole.conditions if self.subsystems else kept
        expanded = {key: getattr(self, key) for key in source.KEYS}
        expanded |= {key: dict(expanded[key]) for key in source.EXPANDED}
        vars(self)["_source"] = source.Source(written, expanded, names.conditions)

    def _take_parts(self, whole: Expanded) -> dict[str, Any]:
        """Put the expanded parts in place of the written ones, and return those."""
        templates = {name for name, part in whole.components.items() if _can_be_template(part)}
        networks = {
            name: with_guesses_settled(own, templates) for name, own in self.networks.items()
        }
        written = {key: getattr(self, key) for key in source.KEYS} | {"networks": networks}
        # A saved network has no `link`, so the default must be written out to leave that one out.
        is_spelt_out = any(map(has_unused_link, networks.values()))
        if self.down is None and (is_spelt_out or self.subsystems):
            vars(self)["down"] = default_down(self.components, networks, self.subsystems)
            written["down"] = self.down if is_spelt_out else None
        whole.networks |= networks
        vars(self).update({key: getattr(whole, key) for key in source.EXPANDED})
        return written

    def _lay_out_networks(self, whole: Expanded) -> dict[str, Topology]:
        laid_out, taken = lay_out(self.networks)
        for name, topology in laid_out.items():
            with inside(place_of("networks", name)):
                check_name(name, in_full=True)
                for component in topology.components:
                    if component not in self.components:
                        raise unknown("component", component, self.components)
        for name, part in whole.components.items():
            if name in taken and not _can_be_template(part):
                cause = "a network gives it one copy for each link or node; leave copies out"
                raise ModelError(cause, f"{place_of('components', name)}.copies")
            if name in taken or isinstance(part.copies, CopiesInNetworks):
                copies = CopiesInNetworks(taken[name]) or 1
                whole.components[name] = with_checked(part, copies=copies)
        return laid_out

    def _check_conditions(self) -> None:
        for name in self.conditions:
            with inside(f"conditions.{name}"):
                check_name(re.sub(r"\[[1-9][0-9]{0,8}]$", "", name), in_full=True)
        names_of(self).settle(names_of(self).conditions)

    def _check_components(self, whole: Expanded, faults: Faults) -> None:
        """Check each component, and point its propagation at every copy of a subsystem's part."""
        firsts = [name for name in self.components if ("components", name) not in whole.repeats]
        for name in firsts:
            with faults.noting(), inside(place_of("components", name)):
                check_name(name, in_full=True)
                self._check_crew(self.components[name])
                whole.components[name] = self._with_references_checked(self.components[name])
                self._check_rates(times_of(self.components[name]))
        for name, part in self.components.items() if not faults else ():
            if ("components", name) in whole.repeats:
                try:  # Cheaper than a context, among 100,000 copies.
                    whole.components[name] = self._with_references_checked(part)
                except ModelError:
                    with inside(place_of("components", name)):
                        raise

    def _check_events(self, whole: Expanded, faults: Faults) -> None:
        names = names_of(self)
        for name in self.common_causes:
            if ("common_causes", name) not in whole.repeats:
                with faults.noting(), inside(place_of("common_causes", name)):
                    check_name(name, in_full=True)
        for name, event in self.events.items():
            try:  # Cheaper than a context, among 100,000 copies.
                if ("events", name) not in whole.repeats:
                    check_name(name, in_full=True)
                    self._check_rates(event_times(event))
                    for position, hit in enumerate(event.fails, start=1):
                        checks.named(f"fails.{position}.to", names.groups, hit.to)
                    checks.named("renews", checks.each, event.renews, names.groups)
                elif faults:
                    continue
                for text in (*event.renews, *(hit.to for hit in event.fails)):
                    names.mention(len(names.groups(text)) - 1)
                if event.when is not None:
                    checks.named("when", names.parse, event.when)
            except ModelError as error:
                with faults.noting(), inside(place_of("events", name)):
                    raise error from None

    def _check_size(self) -> None:
        units = sum(part.copies * part.count for part in self.components.values())
        if not 1 <= units <= MAX_UNITS:
            raise ModelError(f"a model needs 1 to {MAX_UNITS:,} units, not {units:,}", "components")

    def _check_crew(self, component: Component) -> None:
        if component.crew is not None:
            with inside("crew"):
                if component.crew not in self.crews:
                    raise unknown("crew", component.crew, self.crews)
            if component.priority and self.crews[component.crew].discipline == "shared":
                raise ModelError("a crew whose discipline is shared has no priorities", "priority")

    def _with_references_checked(self, component: Component) -> Component:
        names = names_of(self)
        if not all(spread.to in self.components for spread in component.propagation):
            spreads = tuple(
                with_checked(spread, to=target)
                for position, spread in enumerate(component.propagation, start=1)
                for target in checks.named(
                    f"propagation.{position}.to", names.components, spread.to
                )
            )
            checks.named("propagation", names.mention, len(spreads) - len(component.propagation))
            component = with_checked(component, propagation=spreads)
        for key, condition in conditions_of(component):
            checks.named(key, names.parse, condition)
        for key, event in inspections_of(component):
            if event not in self.events:
                with inside(key):
                    raise unknown("event", event, self.events)
        return component

    def _check_rates(self, by_key: list[tuple[str, times.Time]]) -> None:
        for key, time in by_key:
            with inside(key):
                for own in (*(part for _, part in time.parts), time):
                    rate = own.rate(self.time_unit)
                    is_at_once = key == "first" and rate == math.inf
                    if rate and not is_at_once and not _SLOWEST_RATE <= rate <= _FASTEST_RATE:
                        limits = f"{_SLOWEST_RATE:g} and {_FASTEST_RATE:g}"
                        raise ModelError(f"the rate must lie between {limits}, not {rate:g}")


def parse_condition(model: Model, condition: str) -> AtLeast:
    return names_of(model).parse(condition)


def wider_features(model: Model) -> dict[str, str]:
    """Return the features in use that not every method serves, each with its first place.

    The features are "not", "loss", "in_order", "lasts", "constant", "initially_failed", "factors",
    "uncovered", "found_by", "events" and "common_causes".
    """
    if "_features" not in vars(model):
        vars(model)["_features"] = features.in_use(model)
    return dict(vars(model)["_features"])


def parameters_of(model: Model) -> dict[str, Parameters]:
    """Return the model's parameters under "", and each subsystem's under its place in the file."""
    by_place: dict[str, Parameters] = vars(model)["_parameters"]
    return by_place


def as_written(model: Model) -> dict[str, Any]:
    """Return the model's keys with their formulas and subsystems, as a file has them."""
    keys = {key.name: getattr(model, key.name) for key in fields(model)}
    own: source.Source = vars(model)["_source"]
    return keys | own.restored(model)[0]


def topologies(model: Model) -> Mapping[str, Topology]:
    return names_of(model).topologies


def split_networks(model: Model) -> list[str]:
    """Return a sentence for each network that is disconnected with everything up."""
    return [text for own in topologies(model).values() if (text := own.split_at_start)]


def require_connected(model: Model) -> None:
    if split := split_networks(model):
        raise ModelError(f"{split[0]}; add the missing links, or choose terminals within one part")


def down_text(model: Model) -> str:
    """Return the condition under which the system is down, with the default written out."""
    return default_down(model.components, model.networks, ()) if model.down is None else model.down


def group_name(model: Model, component: str, copy: int) -> str:
    """Return a group's name as a condition writes it. `copy` counts from 0."""
    return component if model.components[component].copies == 1 else f"{component}[{copy + 1}]"


def group_title(model: Model, component: str, copy: int) -> str:
    """Return a group's name, followed by its link or node if it is in a network."""
    places = (own.places.get((component, copy)) for own in topologies(model).values())
    place = next(filter(None, places), None)
    return group_name(model, component, copy) + (f" ({place})" if place else "")


def without_times(model: Model) -> list[str]:
    """Return the components that have an availability, and neither a lifetime nor a repair."""
    return [name for name, part in model.components.items() if bare_availability(part) is not None]


def require_times(model: Model, question: str) -> None:
    if bare := without_times(model):
        raise needs_times(bare[0], f"only unavailability can be asked: {question} needs times")


def require_probabilities(model: Model) -> None:
    for name, part in model.components.items():
        if isinstance(part.initially_failed, UnknownChance):
            cause = "is unknown, so only cut sets can be asked; give it a probability"
            raise ModelError(cause, f"{place_of('components', name)}.initially_failed")


def never_repaired(model: Model) -> list[str]:
    """Return the components whose units can fail and then stay failed."""
    renewed = defaultdict[str, set[int]](set)
    for event in filter(can_happen, model.events.values()):
        for groups in renewed_by(model, event):
            renewed[groups.component].update(groups.indices)
    return [
        name
        for name in can_fail(model)
        if not repair_modes(part := model.components[name])
        and len(renewed.get(name, ())) < part.copies
    ]


def can_fail(model: Model) -> list[str]:
    """Return the components whose units can fail, in any way."""
    causes = {
        name for name, part in model.components.items() if part.lifetime.rate(model.time_unit)
    }
    victims = {
        spread.to
        for name in causes
        for spread in model.components[name].propagation
        if spread.probability > 0
    }
    victims |= {
        groups.component
        for event in filter(can_happen, model.events.values())
        for groups, probability, _ in victims_of(model, event)
        if probability > 0
    }
    return [
        name
        for name, part in model.components.items()
        if name in causes or name in victims or part.initially_failed
    ]


def named_in(model: Model, condition: str | None) -> set[str]:
    return names_of(model).named_in(condition)


def crews_by_risk(model: Model) -> list[str]:
    """List the crews that choose by the cut sets of `down`, and so look at the whole system."""
    return [name for name, crew in model.crews.items() if crew.discipline == "risk"]


def is_one_piece(model: Model) -> bool:
    """Tell whether every unit depends on all others, whatever else ties them."""
    risky = crews_by_risk(model)
    choosing = (busy_crew(model, part) for part in model.components.values() if part.crew in risky)
    return any(choosing) or not model.failures_while_down


def busy_crew(model: Model, component: Component) -> str | None:
    """Return the component's crew if it has fewer repairers than units to serve, or else None."""
    if component.crew is None:
        return None
    units = sum(p.copies * p.count for p in model.components.values() if p.crew == component.crew)
    return component.crew if units > model.crews[component.crew].size else None


def first_general_time(model: Model) -> str | None:
    """Name the key and the distribution of the first time that is not exponential, if any."""
    for name, component in model.components.items():
        for key, time in times_of(component):
            if not times.is_exponential(time):
                return f"components.{name}.{key} ({times.family(time)})"
    for name, event in model.events.items():
        for key, time in event_times(event):
            if not times.is_exponential(time):
                return f"events.{name}.{key} ({times.family(time)})"
    return wider_features(model).get("lasts")


def times_of(component: Component) -> list[tuple[str, times.Time]]:
    modes = [(f"modes.{n}.repair", mode.repair) for n, mode in enumerate(component.modes, start=1)]
    repair = [] if component.repair is None else [("repair", component.repair)]
    return [("lifetime", component.lifetime), *repair, *modes]


def require_savable(model: Model) -> None:
    timed = [("components", name, times_of(part)) for name, part in model.components.items()]
    timed += [("events", name, event_times(event)) for name, event in model.events.items()]
    for section, name, by_key in timed:
        for key, time in by_key:
            if distribution := times.unsavable(time):
                cause = f"a model file cannot express {distribution}"
                raise ModelError(cause, f"{place_of(section, name)}.{key}")


def require_model(value: object) -> None:
    if not isinstance(value, Model):
        raise ModelError(f"expected a Model, not {value!r}; rarely.load(path) reads a file")


def _can_be_template(part: Component) -> bool:
    return part.copies == 1 or isinstance(part.copies, CopiesInNetworks)
