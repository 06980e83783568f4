"""The vehicle's analysis with ten times the steps, up to a million."""

from typing import Any

from scripts.benchmarks.analyses import example, in_words, spans
from scripts.benchmarks.command import SAMPLE_SECONDS, run_explain
from scripts.benchmarks.report import Options, Report, Target, figure, table_of

_STEPS = (1_000, 10_000, 100_000, 1_000_000)


def run(options: Options) -> Report:
    rows: list[dict[str, Any]] = []
    for steps in _STEPS[:-1] if options.quick else _STEPS:
        analysis = example("vehicle", options.folder / str(steps), step_size=10 / steps)
        explained = run_explain(analysis, watch_memory=True)
        rows.append(
            {
                "steps": steps,
                "seconds": explained.seconds,
                "times the row above": explained.seconds / rows[-1]["seconds"] if rows else "",
                "simulations": explained.result.simulations,
                "peak MB": explained.peak_bytes / 1e6,
                "causes": in_words(map(spans, explained.result.causes)),
            }
        )
    worst, last = max(row["times the row above"] for row in rows[1:]), rows[-1]
    paragraphs = [
        "`fmucause explain` on the vehicle with shorter and shorter steps, on all cores, from the "
        "start of the process to the saved result. The peak is the resident memory of all its "
        f"processes together, sampled every {SAMPLE_SECONDS:g} s; shared pages count in each.",
        table_of(rows),
    ]
    target = Target(
        "ten times the steps",
        "at most 12 times the time; peak memory under 1 GB at 1,000,000 steps",
        f"at most {figure(worst)} times; {figure(last['peak MB'])} MB at {last['steps']:,} steps",
        None if options.quick else worst <= 12 and last["peak MB"] < 1000,
    )
    return Report("Ten times the steps", paragraphs, {"rows": rows}, [target])
