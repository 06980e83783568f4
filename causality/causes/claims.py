"""What a result may claim of its search."""

from collections import Counter
from collections.abc import Collection, Sequence

from causality.causes.definition import CauseSearch
from causality.counterfactuals.space import Space
from causality.findings.coverage import Coverage
from causality.findings.records import Cause


def failed_runs(searches: Sequence[CauseSearch]) -> dict[str, int]:
    """How many runs failed, by the way in which they did."""
    failures = sum((each.ac2.evidence.failures for each in searches), Counter[str]())
    return dict(sorted(failures.items()))


def coverage(
    space: Space, searches: Sequence[CauseSearch], causes: Sequence[Cause], cut_off: Collection[str]
) -> Coverage:
    """Of the first search and those that went on from it. `cut_off` cannot reach the effect."""
    slices = {name: len(domain.slices) for name, domain in space.domains.items()}
    if not searches:
        return Coverage(slices=slices)
    first, last, places = searches[0], searches[-1], list(space.domains)
    evidence = [each.ac2.evidence for each in searches]
    searched = sorted(
        {names for each in searches for names in each.searched},
        key=lambda names: (len(names), [*map(places.index, names)]),
    )
    in_causes = {name for cause in causes for name in cause.variables}
    held = {part.variable for cause in causes for part in cause.contingency}
    idle = first.examined.union(cut_off).difference(
        in_causes, held, *(e.influential for e in evidence)
    )
    runs = sum((each.runs for each in evidence), Counter[str]())
    return Coverage(
        searched=tuple(searched),
        cleared=tuple(names for names in searched if in_causes.isdisjoint(names)),
        stopped=tuple(last.stopped),
        screened_out=max(each.screened_out for each in searches),
        skipped=first.skipped,
        slices=slices,
        around_actual=tuple(name for name in places if last.ac2.space.domains[name].plain),
        refined={
            name: float(f"{steps * space.grid.step:.12g}")
            for each in searches
            for name, steps in each.refined.items()
        },
        stages={name: (runs[name], sum(e.successes[name] for e in evidence)) for name in runs},
        without_influence=tuple(name for name in places if name in idle),
        exact=first.ac2.exact
        and not (first.screened_out or first.stopped or first.skipped or failed_runs(searches)),
    )
