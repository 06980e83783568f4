"""The trial runs by which a bench may restart its FMUs faster."""

from causality.defects.fitting.bench import Bench
from causality.defects.fitting.hypothesis import Change, Hypothesis
from causality.findings.fit import Shape


def prove_shortcuts(bench: Bench) -> None:
    """Let the simulator restart in the fastest way that gives the same runs."""
    steps, own = bench.grid.steps, bench.start_courses[:, 0]
    for size in (0.02, 1e-4, 0.0):  # a change may break the model
        initial = tuple(
            float(value * (1 + size * (start.route.variable.kind == "real")))
            for start, value in zip(bench.starts, own, strict=True)
        )
        hypotheses = []
        for first in (steps // 4, steps // 2, 0):
            changes = [
                Change(
                    target, Shape.OFFSET, first, steps, (size * target.scale * target.real,), normal
                )
                for target in bench.targets
                if target.route and not (first and target.whole_run)
                for normal in [bench.normal(target.name, target.route, bench.model)]
            ]
            hypotheses.append(Hypothesis(() if first else initial, tuple(changes)))
        if bench.simulator.prove_shortcuts([bench.intervention(each) for each in hypotheses]):
            return
