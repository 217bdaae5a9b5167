"""Splitting a model into parts that share no crew, propagation, condition, event or common cause.

A schedule, which is an event that is certain and has fixed times, is the same in every history.
So parts that share only schedules are independent at any one time, and their paths are too. Their
means over time do not multiply, though, since they rise and fall together. With
`schedules_tie=False`, such parts count as independent.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from rarely.model import conditions
from rarely.model.common_causes import members_of
from rarely.model.conditions import AtLeast, Copies, Leaf, Term
from rarely.model.cycles import strong_components
from rarely.model.events import Event, is_scheduled, renewed_by, targets_of, victims_of
from rarely.model.model import (
    Model,
    down_text,
    is_one_piece,
    parse_condition,
    topologies,
)
from rarely.model.networks import Network
from rarely.model.parts import Component, Propagation, conditions_of, inspections_of, with_checked


class Module(NamedTuple):
    """An independent part, as a model of its own, and how many alike ones there are."""

    model: Model
    copies: int


def parts_in_series(model: Model, most: int, *, schedules_tie: bool = True) -> list[Module]:
    """Independent parts, any of which takes the system down. Past `most`, several become one."""
    if is_one_piece(model):
        return [Module(model, 1)]
    condition = parse_condition(model, down_text(model))
    networks = (set(own.components) for own in topologies(model).values())
    coupled = coupled_parts(model, networks, schedules_tie=schedules_tie)
    terms = _without_nested_ors(condition) if condition.k == 1 else [condition]
    parts: dict[str, _Part] = {}
    for term in terms:
        if not (named := {leaf.component for leaf in conditions.groups_in(term)}):
            return [Module(model, 1)]  # A constant belongs to no part.
        names = named.union(*(coupled.get(name, ()) for name in named))
        joined = sorted(
            {id(own): own for name in sorted(names) if (own := parts.get(name))}.values(),
            key=lambda own: -len(own.terms),
        )
        part = joined[0] if joined else _Part(set(), [])
        for other in joined[1:]:
            names |= other.names
            part.terms.extend(other.terms)
        part.terms.append(term)
        parts |= dict.fromkeys(names - part.names, part)
        part.names.update(names)
    found = list(
        {id(parts[name]): parts[name] for name in model.components if name in parts}.values()
    )
    if len(found) > most:
        found.sort(
            key=lambda own: max(
                model.components[name].lifetime.rate(model.time_unit) for name in own.names
            )
        )
        bunches = (
            found[len(found) * n // most : len(found) * (n + 1) // most] for n in range(most)
        )
        found = [
            _Part({n for own in bunch for n in own.names}, [t for own in bunch for t in own.terms])
            for bunch in bunches
        ]
    return [_as_module(model, part, coupled) for part in found]


def without_parts(model: Model, dropped: Iterable[Module], parts: Iterable[Module]) -> Model:
    """What is left of a model's `parts_in_series` without some of them."""
    names = {name for own in parts for name in own.model.components}
    names -= {name for own in dropped for name in own.model.components}
    terms = _without_nested_ors(parse_condition(model, down_text(model)))
    kept = (own for own in terms if all(g.component in names for g in conditions.groups_in(own)))
    return only(model, names, AtLeast(1, tuple(kept)))


class _Part(NamedTuple):
    names: set[str]
    terms: list[Term]


def _as_module(model: Model, part: _Part, coupled: Collection[str]) -> Module:
    first = part.terms[0]
    if len(part.terms) == 1 and isinstance(first, Copies) and first.component not in coupled:
        return Module(one_copy(model, first.component), len(first.indices))
    if len(part.names) == len(model.components):
        return Module(model, 1)
    return Module(only(model, part.names, AtLeast(1, tuple(part.terms))), 1)


def only(
    model: Model, names: Collection[str], down: Term, networks: Mapping[str, Network] | None = None
) -> Model:
    """Some components that depend on no others, with their crews, events and common causes.

    By default it keeps the networks that are made of these components alone.
    """
    components = {name: item for name, item in model.components.items() if name in names}
    if networks is None:
        laid_out = topologies(model).items()
        networks = {
            n: model.networks[n] for n, own in laid_out if components.keys() >= set(own.components)
        }
    return _with_only(model, components, conditions.spell(down), networks)


def is_loner(model: Model, name: str, *, schedules_tie: bool = True) -> bool:
    """Whether a component's copies are alike, and each is independent of everything else."""
    if not model.failures_while_down or model.networks:
        return False
    return name not in coupled_parts(model, schedules_tie=schedules_tie)


def one_copy(model: Model, name: str) -> Model:
    """One copy of a component whose copies are each independent of everything else."""
    alone = {name: replace(model.components[name], copies=1, crew=None, priority=0)}
    return _with_only(model, alone, None, {})


def _with_only(
    model: Model,
    components: dict[str, Component],
    down: str | None,
    networks: Mapping[str, Network],
) -> Model:
    crews = {item.crew: model.crews[item.crew] for item in components.values() if item.crew}
    inspections = {event for part in components.values() for _, event in inspections_of(part)}
    events = {name: _acting_on(model, event, components) for name, event in model.events.items()}
    members = {name: members_of(model, group) for name, group in model.common_causes.items()}
    return replace(
        model,
        down=down,
        components=components,
        crews=crews,
        networks=networks,
        events={n: own for n, own in events.items() if own.fails or own.renews or n in inspections},
        common_causes={
            name: with_checked(group, members=tuple(members[name]))
            for name, group in model.common_causes.items()
            if members[name][0] in components
        },
    )


def _acting_on(model: Model, event: Event, names: Collection[str]) -> Event:
    fails = tuple(
        Propagation(to=conditions.spell(groups), probability=probability, each=each)
        for groups, probability, each in victims_of(model, event)
        if groups.component in names
    )
    renewed = (groups for groups in renewed_by(model, event) if groups.component in names)
    return with_checked(event, fails=fails, renews=tuple(map(conditions.spell, renewed)))


def _without_nested_ors(gate: AtLeast) -> list[Term]:
    terms, pending, seen = list[Term](), list(gate.inputs[::-1]), set[int]()
    while pending:
        if id(term := pending.pop()) not in seen:
            seen.add(id(term))
            if isinstance(term, AtLeast) and term.k == 1:
                pending += term.inputs[::-1]
            else:
                terms.append(term)
    return terms


def coupled_parts(
    model: Model, given: Iterable[Collection[str]] = (), *, schedules_tie: bool = True
) -> dict[str, frozenset[str]]:
    """Map each component that depends on others, or on its own copies, to its coupled set.

    `given` are further sets of components to keep together. A component whose copies an event
    treats differently is coupled with itself.
    """
    neighbours = defaultdict[Hashable, list[Hashable]](list)
    kept = ((("given", number), name) for number, own in enumerate(given) for name in own)
    for one, other in (*kept, *_ties(model, schedules_tie)):
        neighbours[one].append(other)
        neighbours[other].append(one)
    members = defaultdict[int, list[str]](list)
    for node, number in strong_components(neighbours).items():
        if isinstance(node, str):
            members[number].append(node)
    return {name: part for part in map(frozenset, members.values()) for name in part}


def _ties(model: Model, schedules_tie: bool) -> Iterator[tuple[Hashable, Hashable]]:
    """Yield pairs of what belongs together. Components are text, and all that joins them is not."""
    acting = {n: own for n, own in model.events.items() if schedules_tie or not is_scheduled(own)}
    users = defaultdict[str, list[Hashable]](list)  # Of each condition.
    served, affecting = Counter[str | None](), set[str]()
    for part in model.components.values():
        served[part.crew] += part.copies * part.count
    for name, part in model.components.items():
        yield from ((name, spread.to) for spread in part.propagation)
        if part.neighbour_stress:
            yield name, name
        if part.crew and served[part.crew] > model.crews[part.crew].size:
            yield name, ("crew", part.crew)
        for _, text in conditions_of(part):
            users[text].append(name)
        for inspection in (own for _, own in inspections_of(part) if own in acting):
            affecting.add(inspection)
            yield name, ("event", inspection)
    for name, event in model.events.items():
        targets = targets_of(model, event)
        for own in targets:
            if name in acting or not own.is_all:
                yield own.component, ("event", name) if name in acting else own.component
        if event.when and (targets or name in affecting):
            users[event.when].append(("event", name))
    for name, group in model.common_causes.items():
        yield from ((member, ("cause", name)) for member in members_of(model, group))
    tops = {text: parse_condition(model, text) for text in users}
    yield from ((user, id(tops[text])) for text, own in users.items() for user in own)
    for gate in conditions.gates_in(*tops.values()):
        yield from ((id(gate), id(below)) for below in conditions.gates_below(gate) if below.inputs)
        for term in (own for own in gate.inputs if isinstance(own, Leaf)):
            yield from ((id(gate), own.component) for own in conditions.groups_in(term))
