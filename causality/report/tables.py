"""The report's tables, as rows of plain text."""

import re
from collections.abc import Iterator

from causality.findings.records import Findings, VariableInfo, Verdict
from causality.findings.result_file import Stored
from causality.report.drawing import unit_of


def was_searched(result: Findings) -> bool:
    return result.verdict in (Verdict.CAUSES_FOUND, Verdict.NO_CAUSE_FOUND)


def files(result: Stored) -> dict[str, str]:
    """File names by the key that names each. Their folders stay out of a page that is passed on."""
    members = {f"fmus.{name}": path for name, path in result.analysis.get("fmus", {}).items()}
    named = {**result.analysis, **members}
    return {key: re.split(r"[/\\]", str(named[key]))[-1] for key in result.hashes if key in named}


def suspect_rows(result: Findings) -> Iterator[tuple[str, ...]]:
    """Name, description, route, bounds and finding."""
    for name, info in result.variables.items():
        if info.route:
            yield name, info.description, info.route, _bounds(info), _finding(result, name)


def comparison_rows(result: Findings) -> Iterator[tuple[str, ...]]:
    """Signal, largest deviation, allowed deviation and finding."""
    for each in result.comparison:
        info = result.variables.get(each.signal)
        unit = unit_of(info) if info else ""
        finding = "matches" if each.diverges_at is None else f"diverges at {each.diverges_at:g} s"
        yield each.signal, f"{each.deviation:.3g} {unit}", f"{each.allowed:.3g} {unit}", finding


def budget_rows(result: Findings) -> Iterator[tuple[str, str]]:
    search, settings = result.search, result.analysis.get("search", {})
    yield "Simulations", f"{result.simulations:,} in {result.seconds:.3g} s"
    yield "FMU steps", f"{search.steps:,}"
    yield "Swarm", f"{search.particles} particles, up to {search.rounds} rounds"
    yield "Time for one run", f"up to {search.simulation_timeout:g} s"
    for key in ("granularity", "max_variables", "exhaustive", "time_budget"):
        if key in settings:
            yield key, _setting(settings[key])
    yield "seed", str(result.seed)


def source_rows(result: Findings) -> Iterator[tuple[str, str]]:
    run = result.run
    for key, name in files(result).items():
        yield key, f"{name} (SHA-256 {result.hashes[key][:12]}…)"
    yield "Run", f"{run.start:g} s to {run.stop:g} s in steps of {run.step:g} s"
    if parameters := result.analysis.get("parameters"):
        yield "Parameters", ", ".join(f"{k} = {_setting(v)}" for k, v in parameters.items())
    yield "Versions", ", ".join(f"{name} {version}" for name, version in result.versions.items())


def _setting(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _bounds(info: VariableInfo) -> str:
    if info.bounds is None:
        return ""
    low, high = info.bounds
    items = {"false": 0, "true": 1} if info.kind == "boolean" else info.items
    named = ", ".join(name for name, value in items.items() if low <= value <= high)
    return named or f"{low:g} to {high:g} {unit_of(info)}"


def _finding(result: Findings, name: str) -> str:
    ranked = list(enumerate(result.causes, 1))
    forced = [str(rank) for rank, cause in ranked if name in cause.variables]
    held = [str(rank) for rank, c in ranked if any(p.variable == name for p in c.contingency)]
    findings = [
        f"{role}{'s' * (len(ranks) > 1)} {', '.join(ranks)}"
        for role, ranks in (("in cause", forced), ("held for cause", held))
        if ranks
    ]
    if findings:
        return "; ".join(findings)
    if name in result.search.without_influence:
        return "never changed a signal of the failure"
    return "no cause found" if any(name in s for s in result.search.cleared) else "not searched"
