"""The order in which FMUs step, so that declared feedthrough adds no delay.

FMI allows no get after a set until a step has run. So an FMU whose output follows an input at
once steps after the FMU that feeds that input, and is given the value at the end of the step.
Where that goes round in a circle, the FMUs are rolled back and stepped again until they agree.
"""

import graphlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from bridge.errors import InputError, listing
from bridge.model.system import System
from bridge.model.variables import Variable
from bridge.scenario.wiring.tables import Member


class Link(NamedTuple):
    """A connection between two FMUs."""

    input: Variable
    output: Variable


class Group(NamedTuple):
    """Members that feed through to each other, in the order of their steps. Mostly it is one."""

    members: list[int]
    fed_back: list[Link]
    """The links whose input is needed before their output is known."""
    algebraic_loop: str


class Coupling(NamedTuple):
    """How the members of a system step together."""

    groups: list[Group]
    direct: list[Link]
    """The links that add no delay."""
    warnings: list[str]


def delayed(members: Sequence[Member]) -> Coupling:
    """Every FMU steps on what the others showed at the start of the step."""
    return Coupling([Group([index], [], "") for index in range(len(members))], [], [])


def direct(system: System, members: Sequence[Member], links: Sequence[Link]) -> Coupling:
    """Raises InputError for a declared algebraic loop that cannot be iterated."""
    outputs = defaultdict(list)
    for variable in system.variables.values():
        if variable.causality == "output" and not variable.boundary:
            outputs[variable.member].append(variable)
    links = [x for x in links if any(_follows(y, x.input) for y in outputs[x.input.member])]
    declared = _loops(links, lambda y, u: y.depends_on is not None and _follows(y, u))
    possible = _loops(links, _follows)
    fixed = {index for index, member in enumerate(members) if not _can_repeat(member)}
    if stuck := [link for link in declared if link.input.member in fixed]:
        raise InputError(
            f"{_named(declared)} form an algebraic loop, which cannot be solved since "
            f"{members[stuck[0].input.member].name} cannot be rolled back (canGetAndSetFMUstate). "
            'Export it with that, or for Model Exchange, or set coupling = "delayed" to pass '
            "each signal on a step late."
        )

    # Where a circle must be broken, take the link whose feedthrough matters least.
    passed_on = {x for x in links if any(_follows(y.output, x.input) for y in links)}
    links.sort(key=lambda x: (x in declared, x in passed_on, x.output.member < x.input.member))
    if late := _to_break(links, len(members), fixed):
        links = [link for link in links if link not in late]
        possible = _loops(links, _follows)
    fed_back = _to_break(links, len(members), set(range(len(members))))
    order = _sorted(range(len(members)), _edges(x for x in links if x not in fed_back))
    circles = _circles(len(members), _edges(links))
    between = [(circles[a], circles[b]) for a, b in _edges(links) if circles[a] != circles[b]]
    groups = [
        Group(
            [index for index in order if circles[index] == circle],
            [link for link in fed_back if circles[link.input.member] == circle],
            _named([link for link in declared if circles[link.input.member] == circle]),
        )
        for circle in _sorted(sorted(set(circles)), between)
    ]
    return Coupling(groups, links, _warnings(late, [x for x in possible if x not in declared]))


def _warnings(late: Sequence[Link], assumed: Sequence[Link]) -> list[str]:
    warnings = []
    if late:
        warnings.append(
            f"A loop with feedthrough cannot be solved, since an FMU in it cannot be rolled back. "
            f"So {_named(late)} arrives a step late: check that a smaller step gives the same run."
        )
    if assumed:
        warnings.append(
            f"{_named(assumed)} count as an algebraic loop, since their FMUs do not say on which "
            "inputs their outputs depend. In a step where it has no solution, it adds a delay."
        )
    return warnings


def _follows(output: Variable, input_: Variable) -> bool:
    """Whether an output may follow an input without delay."""
    named = output.depends_on
    return output.member == input_.member and (named is None or input_.reference in named)


def _can_repeat(member: Member) -> bool:
    """Model Exchange needs no rollback, since it may be read right after it is set."""
    interface = member.fmu.co_simulation
    return member.model_exchange or bool(interface and interface.snapshots)


def _loops(links: Sequence[Link], follows: Callable[[Variable, Variable], bool]) -> list[Link]:
    """The links whose value depends on itself."""
    edges = [
        (first, second)
        for first, one in enumerate(links)
        for second, other in enumerate(links)
        if follows(other.output, one.input)
    ]
    circles = _circles(len(links), edges)
    return [links[index] for index in sorted({a for a, b in edges if circles[a] == circles[b]})]


def _to_break(links: Sequence[Link], count: int, through: set[int]) -> list[Link]:
    """Links without which no circle passes `through` these members, from the first ones.

    All links from one member to another go together.
    """
    kept: list[tuple[int, int]] = []
    broken: list[Link] = []
    for edge in dict.fromkeys(reversed(_edges(links))):
        edges = [*kept, edge]
        circles = _circles(count, edges)
        closed = {circles[a] for a, b in edges if circles[a] == circles[b]}
        if closed.isdisjoint(circles[member] for member in through):
            kept.append(edge)
        else:
            broken += [link for link in links if _edges([link]) == [edge]]
    return broken


def _edges(links: Iterable[Link]) -> list[tuple[int, int]]:
    return [(link.output.member, link.input.member) for link in links]


def _circles(count: int, edges: Iterable[tuple[int, int]]) -> list[int]:
    """For each node, the least one that it both reaches and is reached from."""
    reached = [1 << node for node in range(count)]  # sets of nodes, as bits
    for source, sink in edges:
        reached[source] |= 1 << sink
    for middle in range(count):  # Warshall's transitive closure
        reached = [each | reached[middle] if each >> middle & 1 else each for each in reached]
    first: dict[int, int] = {}
    return [first.setdefault(each, node) for node, each in enumerate(reached)]


def _sorted(nodes: Iterable[int], edges: Iterable[tuple[int, int]]) -> list[int]:
    before: Mapping[int, list[int]] = {node: [] for node in nodes}
    for source, sink in edges:
        before[sink].append(source)
    return list(graphlib.TopologicalSorter(before).static_order())


def _named(links: Sequence[Link]) -> str:
    return listing(f'"{link.input.name}" = "{link.output.name}"' for link in links)
