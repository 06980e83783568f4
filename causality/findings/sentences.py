"""A result in plain words, for the terminal, the report and test messages alike."""

import itertools
from collections.abc import Iterator, Sequence

from bridge.errors import listing
from bridge.scenario.routes import RouteKind
from causality.findings.records import Cause, Findings, VariableInfo, Verdict
from causality.findings.slices import ForcedSlice, HeldSlice
from causality.tables import counted

_MARGINAL = 1e-3
_IN_FULL = 12
_FAULTS = {
    "crash": "crashed",
    "timeout": "timed out",
    "avoided": "were left out for going further than one that timed out",
    "discard": "returned Discard",
    "error": "returned Error",
    "fatal": "returned Fatal",
    "terminated": "ended early",
    "nan": "gave NaN or infinity",
}


def describe(result: Findings) -> str:
    """The whole result, without its warnings."""
    causes, further = [], dict[tuple[str, ...], list[str]]()
    in_full = _in_full(result.causes)
    for place, cause in enumerate(result.causes):
        if place in in_full:
            causes += [
                f"{place + 1}. {cause_sentence(result, cause)}",
                f"   {cause_details(cause)}",
            ]
        else:
            further.setdefault(cause.variables, []).append(cause_title(result, cause))
    rest = [f"- {'; '.join(titles)}" for titles in further.values()]
    advice = [f"- {each}" for each in next_steps(result)]
    paragraphs = [
        [headline(result)],
        causes,
        ["The further causes, which --report and --json give in full:", *rest] if rest else [],
        list(coverage_sentences(result)),
        ["What to try next:", *advice] if advice else [],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def formula(result: Findings) -> str:
    return " ".join(
        str(result.analysis.get("effect") or result.analysis.get("requirement")).split()
    )


def headline(result: Findings) -> str:
    """The verdict."""
    required = "requirement" in result.analysis
    subject = f'The {"requirement" if required else "failure"} "{formula(result)}"'
    if result.verdict is Verdict.EFFECT_ABSENT:
        return (
            f"{subject} {'is met' if required else 'does not occur'}. There is nothing to explain."
        )
    happens = "is violated" if required else "occurs"
    if result.verdict is Verdict.NOT_REPRODUCED:
        return f"{subject} {happens} in the trace, but not in the re-simulation. {_parting(result)}"
    count = len(result.causes)
    found = f", and {counted(count, 'cause')} {'was' if count == 1 else 'were'} found"
    found = found if count else ". No cause was found"
    cut = {"interrupt": "the search was interrupted", "time_budget": "the time budget ran out"}
    if not result.complete:
        found += f" before {cut.get(result.stopped_by or '', 'the search stopped')}"
    return f"{subject} {happens} at {result.failure_time:g} s{found}."


def cause_title(result: Findings, cause: Cause) -> str:
    """Its variables and intervals: "battery on [6, 7) s with brakes"."""
    return " with ".join(_places(result, cause.slices))


def cause_sentence(result: Findings, cause: Cause) -> str:
    """What to change: "lidarRange on [5, 6) s: at 25.6 m instead of 10 m the failure ..."."""
    changes = []
    for part in cause.slices:
        info = _info(result, part.variable)
        subject = f"{part.variable} " if len(cause.variables) > 1 else ""
        several = sum(each.variable == part.variable for each in cause.slices) > 1
        alternative, steady = _trajectory(part.alternative, info, digits=6)
        actual, _ = _trajectory(_without_edge(part.actual), info, digits=4)
        when = f" on {_interval(part)}" if several else ""
        changes.append(f"{subject}{'at ' * steady}{alternative} instead of {actual}{when}")
    lead = "with " if len(cause.variables) > 1 else ""
    held = list(_places(result, cause.contingency))
    holding = f"{' and '.join(held)} {'are' if held[1:] else 'is'} held"
    provided = f", provided that {holding} as in the actual run" if held else ""
    return (
        f"{cause_title(result, cause)}: {lead}{' and '.join(changes)} "
        f"the failure does not occur{provided}."
    )


def cause_details(cause: Cause) -> str:
    direct = " It forces a signal of the failure itself." if cause.direct else ""
    return (
        f"Responsibility {cause.responsibility:.2g}; "
        f"a change of {100 * cause.change:.3g} % of the bounds.{direct}"
    )


def coverage_sentences(result: Findings) -> Iterator[str]:
    """What was searched, and how far that carries."""
    search = result.search
    if result.verdict not in (Verdict.CAUSES_FOUND, Verdict.NO_CAUSE_FOUND):
        return
    sets = f"{counted(len(search.searched), 'set')} of variables"
    runs = counted(result.simulations, "simulation")
    yield f"Searched {sets} in {runs} and {result.seconds:.3g} s."
    if search.exact:
        most = result.analysis.get("search", {}).get("max_variables", 3)
        yield f"Every alternative and contingency was tried, for up to {counted(most, 'variable')}."
    elif result.causes or result.complete:
        claim = '"Minimal"' if result.causes else '"No cause"'
        yield (
            f"{claim} means that probes and swarms of {search.particles} particles, for up to "
            f"{search.rounds} rounds, found no {'smaller ' * bool(result.causes)}fix."
        )
    if any(0 < cause.change < _MARGINAL for cause in result.causes):
        yield (
            f"A change of under {100 * _MARGINAL:g} % of the bounds avoids the failure. Either it "
            "is marginal, the model is very sensitive, or the bounds are very wide."
        )
    if search.stopped:
        names = listing(" with ".join(each) for each in search.stopped)
        yield (
            f"The search stopped early for: {names}. It starts nearest the failure, and there may "
            "be more causes. Raise max_causes to go on."
        )
    if search.screened_out:
        yield (
            f"{search.screened_out:,} less promising sets of variables were not searched, and may "
            "hold causes. Raise max_sets for more."
        )
    if search.without_influence:
        yield f"Never changed a signal of the failure: {listing(search.without_influence)}."
    if result.failed_runs:
        counts = (f"{n:,} {_FAULTS.get(fault, fault)}" for fault, n in result.failed_runs.items())
        yield f"Runs that could not count as a fix: {', '.join(counts)}."


def next_steps(result: Findings) -> Iterator[str]:
    """What to try where there is no cause to show."""
    if result.verdict is Verdict.NOT_REPRODUCED:
        yield "Check that the FMU, [parameters] and step_size are those of the recorded run."
        yield "Check that the trace has every input. `fmucause simulate` writes the re-simulation."
    if result.verdict is not Verdict.NO_CAUSE_FOUND:
        return
    suspects = [name for name, info in result.variables.items() if info.route]
    moving = [name for name in suspects if name not in result.search.without_influence]
    settings = result.analysis.get("search", {})
    if not result.complete:
        yield "Let the search finish, or raise time_budget."
    routes = (RouteKind.INPUT, RouteKind.TUNABLE_PARAMETER, RouteKind.CONNECTION)
    if own := [n for n in result.run.effect_signals if _info(result, n).route in routes]:
        yield (
            f"No step starts at stop_time, so no slice changes {listing(own)} there. "
            "If the failure lasts until then, end the formula's window a step earlier."
        )
    if moving:
        yield f"Widen the bounds of those that move the failure's signals: {listing(moving)}."
    yield "Add suspects. `fmucause inspect` lists the variables that can be forced."
    if len(suspects) > settings.get("max_variables", len(suspects)):
        yield f"Raise max_variables above {settings['max_variables']}."
    if result.failed_runs.get("timeout"):
        yield f"Raise simulation_timeout above {result.search.simulation_timeout:g} s."
    if not result.search.exact:
        yield "Search harder: a finer granularity, more particles and rounds, and patience = 0."


def _in_full(causes: Sequence[Cause]) -> list[int]:
    """The places of those worth a sentence: first the best one of each set of variables."""
    best = {cause.variables: place for place, cause in reversed(list(enumerate(causes)))}
    return sorted(range(len(causes)), key=lambda place: place not in best.values())[:_IN_FULL]


def _parting(result: Findings) -> str:
    """Where the trace and the re-simulation part."""
    if not result.comparison:
        return ""
    first = result.comparison[0]
    if first.diverges_at is None:
        return (
            f'They agree within the tolerance, so "{first.signal}" passes very near the limit, '
            "or the failure falls between two steps."
        )
    return f'They first diverge in "{first.signal}" at {first.diverges_at:g} s.'


def _info(result: Findings, name: str) -> VariableInfo:
    return result.variables.get(name, VariableInfo(kind="real"))


def _places(result: Findings, parts: Sequence[ForcedSlice | HeldSlice]) -> Iterator[str]:
    for name, group in itertools.groupby(parts, key=lambda part: part.variable):
        if _info(result, name).constant:
            yield name
        else:
            yield f"{name} on {' and '.join(map(_interval, group))}"


def _interval(part: ForcedSlice | HeldSlice) -> str:
    return f"[{part.start:.10g}, {part.end:.10g}) s"


def _without_edge(values: Sequence[float]) -> Sequence[float]:
    """A long level stretch without a first value that belongs to the one before."""
    return values[1:] if len(values) > 20 and len(set(values[1:])) == 1 else values


def _trajectory(values: Sequence[float], info: VariableInfo, digits: int) -> tuple[str, bool]:
    """Values in a few words, and whether they are one value."""
    unit = f" {info.unit}" if info.unit and info.unit != "1" else ""
    names = {float(value): name for name, value in info.items.items()}
    if info.kind == "boolean":
        names = {0.0: "false", 1.0: "true"}

    def number(value: float, digits: int = 4) -> str:
        if info.kind != "real":
            return names.get(value, f"{value:.0f}")
        return f"{float(f'{value:.{digits}g}'):.15g}"

    low, high = min(values), max(values)
    if number(low, 6) == number(high, 6):
        return number(low, digits) + unit, True
    levels = [value for value, _ in itertools.groupby(values)]
    if len(levels) <= 3:
        return " then ".join(map(number, levels)) + unit, True
    if {values[0], values[-1]} == {low, high}:
        course = "rising" if values[0] == low else "falling"
        return f"{course} from {number(values[0])} to {number(values[-1])}{unit}", False
    return f"varying between {number(low)} and {number(high)}{unit}", False
