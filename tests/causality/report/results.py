"""Results that are written down, not searched for."""

import numpy as np

from causality.findings.coverage import Coverage
from causality.findings.records import ActualRun, Cause, SignalMatch, VariableInfo, Verdict
from causality.findings.series import Series, thinned
from causality.findings.slices import ForcedSlice, HeldSlice
from causality.result import Result

MARKUP = """</script><!--<b>x</b><img src=x onerror="document.title=1"> &amp; $a^2$ %{y} {{7*7}}"""


def level(value):
    return Series((0.0, 10.0), (value, value))


def ramp(end):
    return Series((0.0, 10.0), (0.0, end))


def forced(variable, start, end):
    return ForcedSlice(
        variable=variable, start=start, end=end, time=(start,), actual=(1.0,), alternative=(0.0,)
    )


def tank(valve="valve", output="height", unit="m", description="", **changes):
    """A tank that is full at 8 s, unless a valve is shut on [2, 4) while a pump is held."""
    cause = Cause(
        slices=(forced(valve, 2.0, 4.0),),
        contingency=(HeldSlice(variable="pump", start=5.0, end=6.0),),
        responsibility=0.5,
        signals={
            valve: Series((0.0, 2.0, 4.0, 10.0), (1.0, 0.0, 1.0, 1.0)),
            "pump": level(2.0),
            output: ramp(3.0),
        },
    )
    fields = {
        "verdict": Verdict.CAUSES_FOUND,
        "simulations": 1234,
        "seconds": 1.5,
        "causes": (cause,),
        "failure_time": 8.0,
        "search": Coverage(searched=((valve,), ("pump",)), cleared=(("pump",),)),
        "variables": {
            valve: VariableInfo(kind="boolean", route="input", bounds=(0.0, 1.0)),
            "pump": VariableInfo(
                kind="enumeration",
                items={"off": 1, description or "on": 2},
                route="override port",
                bounds=(1.0, 2.0),
            ),
            output: VariableInfo(kind="real", unit=unit, description=description),
        },
        "run": ActualRun(
            start=0.0,
            stop=10.0,
            step=0.01,
            effect_signals=(output,),
            thresholds={output: (4.0,)},
            signals={valve: level(1.0), "pump": level(2.0), output: ramp(5.0)},
        ),
        "analysis": {"fmu": "/models/Tank.fmu", "effect": f"`{output}` >= 4"},
        "hashes": {"fmu": "0" * 64},
    }
    return Result(**fields | changes)


def without_cause(verdict, **changes):
    searched = verdict is Verdict.NO_CAUSE_FOUND
    return tank(verdict=verdict, causes=(), failure_time=8.0 if searched else None, **changes)


def not_reproduced():
    comparison = SignalMatch(
        signal="height",
        deviation=2.0,
        allowed=0.5,
        diverges_at=2.5,
        recorded=ramp(7.0),
        simulated=ramp(5.0),
    )
    return without_cause(Verdict.NOT_REPRODUCED, comparison=(comparison,))


def crowded(steps, suspects, causes, peak):
    """Noisy signals, of which the output has one sample at `peak`. Slices take a tenth each."""
    time = np.linspace(0, 10, steps + 1)
    noise = np.random.default_rng(0).uniform(-1, 1, (2, steps + 1))
    noise[0, steps // 3] = peak
    output, other = thinned(time, noise[0]), thinned(time, noise[1])
    names, samples = (
        [f"u{index}" for index in range(suspects)],
        tuple(noise[1, : steps // 10].tolist()),
    )

    def scaled(index):
        return Series(other.time, tuple(round(each * (2 + index), 6) for each in other.values))

    def cause(index):
        name, start = names[index % suspects], float(index % 10)
        part = ForcedSlice(
            variable=name,
            start=start,
            end=start + 1,
            time=samples,
            actual=samples,
            alternative=samples,
        )
        signals = {name: scaled(100 + index), "y": scaled(-2 + 1 / (index + 1))}
        return Cause(slices=(part,), responsibility=1.0, signals=signals)

    return tank(
        causes=tuple(map(cause, range(causes))),
        analysis={"effect": "y > 5"},
        variables={name: VariableInfo(kind="real", route="input") for name in names}
        | {"y": VariableInfo(kind="real")},
        run=ActualRun(
            start=0.0,
            stop=10.0,
            step=10 / steps,
            effect_signals=("y",),
            signals={name: scaled(index) for index, name in enumerate(names)} | {"y": output},
        ),
    )
