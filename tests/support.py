"""What the end-to-end tests share."""

import hashlib
import signal
import subprocess
import sys
import time

import attrs

import fmus
from bridge.model.cache import cached_folder
from causality import Analysis, Search, load_analysis
from causality.analysis.problem import open_model
from causality.operations.explain import explain_on
from fmus.build import build_fmu


def example(name, folder, *, fmi=2, **changes):
    """An example's analysis, with some of its keys changed."""
    return attrs.evolve(load_analysis(fmus.write_example(name, folder, fmi=fmi)), **changes)


def small_model(declarations, equations, *, stop_time=10, step_size=0.1):
    """An FMU that runs `equations` once in each step, of length `h`."""
    text = (
        f"#if DECLARATIONS\n{declarations}\n#else\n"
        f"static void advance(Model *m, double h) {{ (void)h; {equations} }}\n"
        "static void calculate(Model *m) { (void)m; }\n"
        f'MODEL(.name = "Small", .stop_time = {stop_time}, .step_size = {step_size},'
        " .calculate = calculate, .advance = advance);\n#endif\n"
    )
    key = hashlib.sha256(text.encode()).hexdigest()[:32]
    folder = cached_folder(f"source-{key}", lambda new: (new / "small.c").write_text(text))
    return build_fmu(folder / "small.c")


TWO_INPUTS = """
INPUT(Real, u, "", .min = 0, .max = 1)
INPUT(Real, v, "", .min = 0, .max = 1)
OUTPUT(Real, x, "")
OUTPUT(Real, y, "")
OUTPUT(Boolean, safe, "")
#define DURING(a, b) (m->time > a - 0.01 && m->time < b - 0.01)
"""
AT_THE_END = "eventually[10, 10]"


def results(
    equations,
    effect,
    suspects="u",
    declarations=TWO_INPUTS,
    *,
    seeds=3,
    parameters=(),
    step_size=0.1,
    **search,
):
    """The results of a small model for several seeds."""
    settings = Analysis(
        fmu=small_model(declarations, equations),
        effect=effect,
        step_size=step_size,
        parameters=dict(parameters),
        suspects=suspects if isinstance(suspects, dict) else {name: {} for name in suspects},
    )
    searches = [Search(seed=seed, **search) for seed in range(seeds)]
    with open_model(settings, workers=1) as model:
        return [explain_on(model, attrs.evolve(settings, search=each)) for each in searches]


def places(parts):
    return frozenset((part.variable, part.start, part.end) for part in parts)


def causes(result):
    """The causes, each as a set of (variable, start, end)."""
    found = {places(cause.slices) for cause in result.causes}
    assert len(found) == len(result.causes), "a cause is listed twice"
    return found


def sets(*causes):
    return {frozenset(cause) for cause in causes}


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)


def allow_ctrl_c():
    """For `preexec_fn`: tests that run as a background job pass on an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def command(*arguments):
    return [sys.executable, "-m", "causality", *map(str, arguments)]


def fmucause(*arguments, **options):
    """Run the command line."""
    done = subprocess.run(command(*arguments), capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


VEHICLE_CAUSES = sets(
    [("lidarRange", 4, 5)], [("lidarRange", 5, 6)], [("battery", 6, 7), ("brakes", 0, 10)]
)
"""The paper's answer."""
