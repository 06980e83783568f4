"""One search for causes on a running simulator, with the checks that make it trustworthy."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from bridge.errors import ModelError, listing
from bridge.processes.pool import OutOfTime
from bridge.scenario.intervention import Intervention
from bridge.simulator import Simulator
from causality.analysis.problem import Problem
from causality.causes.ac2 import AC2
from causality.causes.conversion import as_cause, rank
from causality.causes.definition import CauseSearch
from causality.counterfactuals.actual import effect_holds, lay_out
from causality.counterfactuals.evidence import Evidence
from causality.counterfactuals.slices import held, holding
from causality.findings.coverage import Coverage
from causality.findings.records import Cause


class Progress(NamedTuple):
    """Where a search stands."""

    variables: tuple[str, ...]
    """The set that is being searched."""
    remaining: int
    """How many more sets of that size are to come."""
    simulations: int


class _Contradiction(Exception):
    """A fresh instance disagrees with a run that the search relied on."""


class Inquiry:
    """Runs the search, replays each witness afresh, and starts again if a shortcut misled it."""

    def __init__(
        self, problem: Problem, simulator: Simulator, progress: Callable[[Progress], None] | None
    ) -> None:
        self.space = lay_out(problem, simulator)
        self.warnings: list[str] = []
        self.stopped_by: str | None = None
        self._problem, self._simulator, self._progress = problem, simulator, progress
        self._confirmed: dict[Intervention, Cause] = {}
        self._start_anew()

    def run(self, began: float) -> None:
        """Search until done, interrupted, or `time_budget` seconds after `began`."""
        simulator = self._simulator
        if budget := self._problem.analysis.search.time_budget:
            simulator.stop_at(began + budget)
        try:
            simulator.check_deterministic()
            self._prove_shortcuts()
            with threadpool_limits(1, "blas"):  # its matrices are small, and the cores are taken
                while not self._search():
                    self._distrust_shortcuts()
        except OutOfTime:
            self.stopped_by = "time_budget"
        except KeyboardInterrupt:
            self.stopped_by = "interrupt"

    @property
    def causes(self) -> list[Cause]:
        return rank(self._confirmed[witness] for witness in self._causes.causes)

    @property
    def failed_runs(self) -> dict[str, int]:
        return dict(sorted(self._ac2.evidence.failures.items()))

    @property
    def coverage(self) -> Coverage:
        search, simulator, settings = self._causes, self._simulator, self._ac2.settings
        guilty = [set(cause.variables) for cause in self.causes]
        kept = {part.variable for cause in self.causes for part in cause.contingency}
        influential = self._ac2.evidence.influential.union(kept, *guilty)
        examined = {names[0] for names in search.searched if len(names) == 1} | self._cut_off()
        return Coverage(
            searched=tuple(search.searched),
            cleared=tuple(each for each in search.searched if set(each) not in guilty),
            stopped=tuple(search.stopped),
            screened_out=search.screened_out,
            without_influence=tuple(n for n in self.space.domains if n in examined - influential),
            exact=self._ac2.exact
            and self._ac2.enumeration.size(self.space.slices(self.space.domains)) < np.inf
            and not (search.screened_out or search.stopped or self.stopped_by or self.failed_runs),
            particles=settings.particles,
            rounds=settings.rounds,
            simulation_timeout=simulator.timeout,
            restart=simulator.shortcuts.restart.value,
            snapshots=simulator.shortcuts.snapshots,
            steps=simulator.steps,
        )

    def _start_anew(self) -> None:
        effect, settings = self._problem.effect, self._problem.analysis.search
        evidence = Evidence(
            self._simulator, effect, self.space, self._report, avoid_hangs=settings.patience > 0
        )
        self._ac2 = AC2(self.space, evidence, settings)
        self._causes = CauseSearch(self._ac2, self._confirm)

    def _search(self) -> bool:
        """Whether the search ran to its end with no run contradicted."""
        cut_off = self._cut_off()
        try:
            self._causes.find([name for name in self.space.domains if name not in cut_off])
        except _Contradiction:
            return False
        return self._simulator.shortcuts_still_hold()

    def _cut_off(self) -> set[str]:
        """The suspects from whose FMU no path of connections leads to the effect."""
        system = self._problem.model.system
        upstream = system.reaches({system.variables[n].member for n in self._problem.effect.names})
        return {
            name
            for name, suspect in self._problem.suspects.items()
            if (suspect.route.port or [suspect.route.variable])[0].member not in upstream
        }

    def _confirm(self, witness: Intervention) -> None:
        contingency = holding((), held(witness))
        runs = self._simulator.run([witness, contingency] if contingency else [witness], fresh=True)
        signals = runs[0].signals
        verdicts = [effect_holds(self._problem, each) for each in runs]
        if verdicts != [False, True][: len(runs)]:
            raise _Contradiction
        cause = as_cause(self._problem, self._simulator, self.space, witness, signals)
        self._confirmed[witness] = cause

    def _prove_shortcuts(self) -> None:
        """Smaller and later changes are tried in turn, since a change may break the model."""
        trials = itertools.starmap(self._trials, itertools.product((0.37, 0.05, 0.002), (0.0, 0.1)))
        if not any(map(self._simulator.prove_shortcuts, trials)):
            self.warnings.append(
                "The model fails under even small changes to its suspects. Every run gets a new "
                "process, which is slow."
            )

    def _trials(self, share: float, earliest: float) -> list[Intervention]:
        """Changes to all suspects from four points of the run on. The last has the constants."""
        steps = self._problem.grid.steps
        trials = []
        for first, scale in ((0.25, 1.0), (0.55, 0.8), (0.25, 0.6), (earliest, 1.0)):
            alternatives = []
            for domain in self.space.domains.values():
                begin = 0 if domain.constant and first == earliest else first * steps
                for part in (each for each in domain.slices if each.start >= begin):
                    actual = domain.nearest(part, float(np.nan_to_num(domain.actual[part.start])))
                    far = max(domain.bounds[part], key=lambda bound: abs(bound - actual))
                    way = share * scale if domain.real else 2 * share
                    alternatives.append((part, domain.nearest(part, actual + way * (far - actual))))
            trials.append(self.space.intervention(alternatives))
        return [trial for trial in trials if trial] or [()]

    def _distrust_shortcuts(self) -> None:
        if not self._simulator.drop_shortcuts():
            self._simulator.check_deterministic()
            raise ModelError(
                "The model is not deterministic, so no cause could be trusted: a run that forces "
                f"{listing(self._causes.current)} came out differently when it was repeated."
            )
        self.warnings.append(
            "A reused instance of the FMU disagreed with a fresh one. The search was done again "
            "with a new process for every run."
        )
        self._start_anew()

    def _report(self) -> None:
        if self._progress:
            search = self._causes
            self._progress(Progress(search.current, search.remaining, self._simulator.runs))
