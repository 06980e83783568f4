"""A repair of many traces: solved on the few that bind, and checked on all."""

import itertools
import random
from collections.abc import Iterator, Mapping

from bridge.processes.pool import OutOfTime
from causality.analysis.search_settings import Search
from causality.counterfactuals.evidence import OutOfRuns
from causality.findings.repair import Conflict
from causality.fixes.repair.compromise import compromise
from causality.fixes.repair.demands import Demands, shortfall
from causality.fixes.repair.least_change import LeastChange
from causality.fixes.repair.parameters import Parameters, Setting
from causality.fixes.repair.trace_runs import Case, TraceRuns

_SAMPLE = 12
"""Failing traces that a compromise is weighed on. Each multiplies the runs that it takes."""
_GIVEN_UP_SINGLY = 2
"""Each takes a whole fruitless search. Where more are beyond help, a compromise finds them."""
_CONFLICTS = 5
"""Traces whose conflicts are worked out. Each takes a search of its own."""


class RepairSearch:
    """A trace binds once a setting that suits the others fails on it."""

    def __init__(self, runs: TraceRuns, parameters: Parameters, search: Search) -> None:
        self.setting: Setting = ()
        """The best that was checked on every trace, and breaks none."""
        self.binding: list[Case] = []
        self.conflicts: list[Conflict] = []
        self.stopped_by: str | None = None
        self.screened_out = False
        self._runs, self._parameters, self._search = runs, parameters, search
        self._order = _likeliest_to_bind(runs.cases, search.seed)
        self._wanted = {case: case.clearance for case in self._order}
        self._solver = LeastChange(parameters, search)
        self._latest: Setting = ()

    def run(self) -> None:
        """Search until done or stopped. A spent budget still leaves one check of all traces."""
        try:
            try:
                self._repair()
                self.conflicts = list(self._conflicts())
            except (OutOfTime, OutOfRuns) as stop:
                self.stopped_by = (
                    "time_budget" if isinstance(stop, OutOfTime) else "max_simulations"
                )
                self._adopt(self._solver.best or self._latest)
        except KeyboardInterrupt:
            self.stopped_by = "interrupt"

    def _repair(self) -> None:
        for _ in range(_GIVEN_UP_SINGLY + 1):
            if self._meet_all():
                return
            failing = [case for case in self.binding if case.fails and case in self._wanted]
            if not failing or self._alone(failing[-1]):
                break
            del self._wanted[failing[-1]]
            self._start_anew()
        self._lower_the_demands()
        self._start_anew()
        self._meet_all()

    def _meet_all(self) -> bool:
        """Whether the least change that meets every demand was found."""
        if not (failing := [case for case in self._wanted if case.fails]):
            return True
        if set(failing).isdisjoint(self.binding):
            self.binding.append(failing[0])
        while setting := self._solver.solve(self._demands()):
            self._latest = setting
            if not (unmet := self._first_unmet(setting, self._wanted)):
                self._adopt(setting)
                return True
            if unmet in self.binding:  # a new instance disagrees with one that was used again
                break
            self.binding.append(unmet)
        self.screened_out |= self._solver.screened_out
        return False

    def _lower_the_demands(self) -> None:
        """To what a compromise achieves: half its clearance, and nothing where a trace fails."""
        failing = [case for case in self._wanted if case.fails and case not in self.binding]
        self.binding += failing[:: -(-len(failing) // _SAMPLE) or 1]
        passing = {case: 0.0 for case in self._wanted if not case.fails}
        most = self._search.max_variables
        while True:
            setting = compromise(self._parameters, self._demands(), self._solver.tried, most)
            self._latest = setting
            if not (broken := self._first_unmet(setting, passing)) or broken in self.binding:
                break
            self.binding.append(broken)
        self._adopt(setting)
        outcomes = self._runs.checked(self._order, self.setting)
        self._wanted = {
            case: case.clearance if outcome.clears(case.clearance) else outcome.clearance / 2
            for case, outcome in zip(self._order, outcomes, strict=True)
            if outcome.clears()
        }

    def _conflicts(self) -> Iterator[Conflict]:
        outcomes = zip(self._order, self._runs.checked(self._order, self.setting), strict=True)
        passing = {case: 0.0 for case, outcome in outcomes if outcome.clears()}
        binding = Demands(self._runs, {case: 0.0 for case in self.binding if case in passing})
        failing = [case for case in self._order if case not in passing]
        for case in sorted(failing, key=lambda case: case not in self.binding)[:_CONFLICTS]:
            if not (needs := self._alone(case)):
                yield Conflict(trace=case.name)
                continue
            against = binding.failing(needs) or filter(None, [self._first_unmet(needs, passing)])
            names = tuple(sorted(each.name for each in against))
            yield Conflict(trace=case.name, needs=dict(needs), against=names)

    def _alone(self, case: Case) -> Setting | None:
        """The least change with which one trace passes."""
        return LeastChange(self._parameters, self._search).solve(Demands(self._runs, {case: 0.0}))

    def _start_anew(self) -> None:
        """What was hopeless may no longer be, once demands are dropped."""
        self._solver = LeastChange(self._parameters, self._search, self.setting)

    def _demands(self) -> Demands:
        wanted = {case: self._wanted[case] for case in self.binding if case in self._wanted}
        return Demands(self._runs, wanted)

    def _first_unmet(self, setting: Setting, wanted: Mapping[Case, float]) -> Case | None:
        """Check ever larger groups of traces, and give the worst of the first that has one."""
        cases, start = list(wanted), 0
        while group := cases[start : 2 * start + 4]:
            if start + len(group) < len(cases):  # else this is the check that there is room for
                self._runs.check_budget(len(group))
            unmet = {
                case: shortfall(case, outcome, wanted[case])
                for case, outcome in zip(group, self._runs.checked(group, setting), strict=True)
                if not outcome.clears(wanted[case])
            }
            if unmet:
                return max(unmet, key=unmet.__getitem__)
            start += len(group)
        return None

    def _adopt(self, setting: Setting) -> None:
        """Keep a setting that breaks no trace, helps some, and no fewer than the one before."""
        before, after = (
            {case for case, o in zip(self._order, outcomes, strict=True) if not o.clears()}
            for outcomes in (self._runs.checked(self._order, s) for s in (self.setting, setting))
        )
        helps = len(after) < sum(case.fails for case in self._order)
        if helps and len(after) <= len(before) and all(case.fails for case in after):
            self.setting = setting


def _likeliest_to_bind(cases: list[Case], seed: int) -> list[Case]:
    """In turn the deepest failure, the narrowest pass and one at random.

    Where depth misleads, the random ones still find what binds in few rounds.
    """
    shuffled = random.Random(seed).sample(cases, len(cases))
    by_clearance = sorted(shuffled, key=lambda case: case.before.clearance)
    failing = [case for case in by_clearance if case.fails]
    passing = [case for case in by_clearance if not case.fails]
    turns = itertools.zip_longest(failing, passing, shuffled)
    return list(dict.fromkeys(case for turn in turns for case in turn if case))
