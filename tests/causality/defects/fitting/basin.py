"""The basin of the example `bench`, integrated by scipy, so that recordings owe nothing to us."""

import numpy as np
from scipy.integrate import solve_ivp

from causality import Analysis, diagnose
from fmus.build import MODELS, build_fmu

STEP = 0.05
TIME = np.arange(241) * STEP
INFLOW = np.select([TIME < 2, TIME < 8], [0.5, 0.7], 0.4)


def during(start, end):
    """True on the steps from `start` to `end`."""
    return (start - STEP / 2 < TIME) & (end - STEP / 2 > TIME)


def levels(drain=0.5, inflow=INFLOW, area=1.0, first=1.0):
    """`drain` and `inflow` are one value, or one for each step."""
    found = [first]
    for opening, pumped, _ in np.broadcast(drain, inflow, TIME):
        slope = lambda _, h, d=opening, q=pumped: (q - d * np.sqrt(h)) / area  # noqa: E731
        found.append(solve_ivp(slope, (0, STEP), found[-1:], rtol=1e-9).y[0, -1])
    return np.array(found[:-1])


def noise(size=0.01, seed=0):
    return size * np.random.default_rng(seed).standard_normal(len(TIME))


def analysis(level, rows=slice(None), inflow=INFLOW, time=TIME, **settings):
    trace = np.rec.fromarrays([time, inflow, level], names="time,inflow,level")[rows]
    return Analysis(fmu=build_fmu(MODELS / "basin.c"), trace=trace, step_size=STEP, **settings)


def diagnosed(level, **settings):
    return diagnose(analysis(level, **settings), workers=1)
