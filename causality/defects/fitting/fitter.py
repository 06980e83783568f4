"""Fitting the latest change of a hypothesis in full: its shape, its numbers and its edges."""

from causality.defects.fitting.bench import Bench, Trial
from causality.defects.fitting.hypothesis import Hypothesis, shapes
from causality.defects.fitting.refine import descend, move_edges, start_slopes
from causality.findings.fit import Shape

EQUAL = 14.0
"""Misfits this close cannot be told apart. The true explanation trails a rival with three fitted
numbers by more only three times in a thousand (the chi-square distribution)."""

_KNOTS = (2, 3, 5, 9)


class Fitter:
    """For trials that add one change to `base`. They share its slopes of the start values."""

    def __init__(self, bench: Bench, base: Trial) -> None:
        self._bench, self._earlier = bench, len(base.hypothesis.changes)
        self.slopes = start_slopes(bench, base) if base.hypothesis.initial else None

    def descend(self, trial: Trial, *, fine: bool = False, edges: bool = True) -> Trial:
        """A rough fit leaves the earlier changes as they are."""
        return descend(
            self._bench,
            trial,
            fine=fine,
            edges=edges,
            slopes=self.slopes,
            kept=0 if fine else self._earlier,
        )

    def finish(self, trial: Trial) -> Trial:
        """Every shape, exact edges, and no edge that does not pay."""
        bench, change = self._bench, trial.hypothesis.latest
        others = [change.reshaped(shape) for shape in shapes(change.target, change.normal)]
        guesses = [trial.hypothesis.replacing(change, c) for c in others if c.shape != change.shape]
        rivals = [self.descend(each) for each in bench.trials(guesses)]
        trial = min([trial, *rivals], key=bench.score)
        between_steps = trial = self.descend(trial, fine=True)
        for place in range(len(trial.hypothesis.changes)):
            trial = move_edges(bench, trial, place)
        trial = self.descend(trial, fine=True, edges=False)
        if between_steps.misfit < trial.misfit - EQUAL:
            trial = between_steps
        return self._without_needless_edges(trial)

    def _without_needless_edges(self, trial: Trial) -> Trial:
        bench, change = self._bench, trial.hypothesis.latest
        if not change.target.real:
            return trial
        end = change.last_step
        intervals = {(0, end), (0, change.stop), (change.start, end)}
        intervals.discard((change.start, change.stop))
        wider: list[Hypothesis] = [
            trial.hypothesis.replacing(change, change.between(*each)) for each in sorted(intervals)
        ]
        trials = [self.descend(each, edges=False) for each in bench.trials(wider)]
        best = min([trial, *trials], key=bench.score)
        return trial if best is trial else self.descend(best, fine=True, edges=False)

    def free_course(self, trial: Trial) -> Trial:
        """The change as a line through more and more knots, for as long as they pay."""
        bench, tried = self._bench, [trial]
        for knots in _KNOTS:
            change = trial.hypothesis.latest
            freer = trial.hypothesis.replacing(change, change.reshaped(Shape.COURSE, knots))
            trial = self.descend(bench.trial(freer), fine=True)
            if knots > _KNOTS[1] and bench.score(trial) > bench.score(tried[-1]):
                break
            tried.append(trial)
        return min(tried, key=bench.score)
