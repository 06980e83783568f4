"""A chain whose runs are known in closed form: u -> a -> b -> c -> y, with y' = c.

With its start values, a = b = c = u = 1 and y(10) = 10. A fault adds to one signal for a while.
"""

import attrs
import numpy as np

from bridge.traces import write_csv
from causality import Analysis, diagnose, simulate, verify
from tests.support import small_model

SIGNALS = ("a", "b", "c")
_FAULTS = "".join(
    f'PARAMETER(Real, {name}{part}, "")\n' for name in SIGNALS for part in ("Add", "From", "To")
)
_DECLARATIONS = f"""
INPUT(Real, u, "", .start = 1)
INPUT(Real, idle, "")
PARAMETER(Real, gain, "", .start = 1)
PARAMETER(Real, limit, "", .start = 1e9)
{_FAULTS}
PORT(Real, a, "")
PORT(Real, b, "")
PORT(Real, c, "")
PORT(Real, side, "")
OUTPUT(Real, y, "")
#define FAULT(x) (m->time > m->x##From - 0.01 && m->time < m->x##To - 0.01 ? m->x##Add : 0)
"""
_EQUATIONS = """
ASSIGN(m, a, m->gain * m->u + FAULT(a));
ASSIGN(m, b, m->a + FAULT(b));
ASSIGN(m, c, m->b + FAULT(c));
ASSIGN(m, side, m->a + m->idle);
m->y += h * m->c;
if (m->y > m->limit) abort();
"""


def plant(effect="y > 12", **settings):
    return Analysis(fmu=small_model(_DECLARATIONS, _EQUATIONS), effect=effect, **settings)


def fault(name, amount, start, end):
    return {f"{name}Add": amount, f"{name}From": start, f"{name}To": end}


def named(*names):
    return {name: {} for name in names}


def inputs(**courses):
    """A trace on the grid. Each course is a function of time."""
    time = np.arange(101) / 10
    columns = {"time": time, **{name: course(time) for name, course in courses.items()}}
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def during(start, end):
    return lambda time: (time > start - 0.01) & (time < end - 0.01)


def record(analysis, trace, path, names, noise=0.0, seed=0):
    """Write some signals of a run, with noise of that standard deviation."""
    run, rng = simulate(attrs.evolve(analysis, trace=trace)), np.random.default_rng(seed)
    path.parent.mkdir(exist_ok=True)
    noisy = {name: run.signals[name] + rng.normal(0, noise, len(run.time)) for name in names}
    write_csv(path, run.time, noisy)
    return path


def diagnosed(analysis, normal=None):
    return diagnose(analysis, normal=normal, workers=1)


def verified(analysis, normal=None):
    """A diagnosis whose defects replay. That costs a second model, so each kind has it once."""
    result = diagnosed(analysis, normal)
    assert verify(result).problems == ()
    return result


def where(defect):
    return [(each.variable, each.start, each.end) for each in defect.slices]
