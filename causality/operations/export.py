"""A result's witnesses as input files and commands that replay them in `fmpy simulate`."""

import os
import shlex
from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.errors import InputError, ModelError, listing
from bridge.scenario.fmpy_replay import Inexpressible, Replay, Translator
from bridge.scenario.intervention import Forcing, Intervention, sample
from bridge.scenario.routes import RouteKind
from bridge.scenario.wiring import model_exchange, wire
from bridge.simulator import Simulator
from causality.analysis.problem import Problem, open_model, pose
from causality.analysis.provenance import hashes
from causality.analysis.settings import Analysis
from causality.causes.ac1 import align
from causality.causes.conversion import as_intervention
from causality.counterfactuals.actual import effect_holds, lay_out
from causality.counterfactuals.holding import with_proven_holding
from causality.counterfactuals.space import Domain
from causality.files import check_writable, create_text
from causality.findings.sentences import cause_title
from causality.operations.verify import recorded_analysis
from causality.result import Result
from causality.tables import one_line

_MARGINS = (0.01, 0.05, 0.25)
"""A smallest change can be undone by rounding. It is then tried larger by these parts."""
_INSTEAD = "`fmucause verify` replays every witness."


@attrs.frozen
class Exported:
    """What became of one run."""

    remark: str
    replay: Replay | None = None
    contradicted: bool = False
    """FMPy's run failed, or disagrees about the effect."""


def export(
    result: Result, folder: Path, progress: Callable[[str], None] = lambda _: None
) -> tuple[str, bool]:
    """Write the actual run and the witnesses, after trying each in FMPy.

    Returns their commands with remarks, and whether FMPy agreed about all that were written.
    Raises InputError, with nothing written, where it can express none of the witnesses.
    """
    titles = {"actual": "The actual run"} | {
        f"cause-{number}": f"Cause {number}, {cause_title(result, cause)}"
        for number, cause in enumerate(result.causes, 1)
    }
    _check_free(folder, list(titles))
    analysis = _unchanged_analysis(result)
    with open_model(analysis, workers=1) as model:
        if "" not in model.system.members:
            raise InputError(
                "no witness can be exported, since `fmpy simulate` runs one FMU and this analysis "
                f"has a system of FMUs and connections. {_INSTEAD}"
            )
        problem, _ = align(pose(analysis, model))
        problem = with_proven_holding(problem)
        witnesses = [(), *(as_intervention(problem, cause) for cause in result.causes)]
        with problem.simulator(problem.effect.names) as simulator:
            exporter, runs = _Exporter(problem, simulator), []
            for title, witness in zip(titles.values(), witnesses, strict=True):
                progress(f"Trying in FMPy: {title}")
                runs.append(exporter.export(witness))
    if not any(run.replay for run in runs[1:]):
        reasons = " ".join(dict.fromkeys(run.remark for run in runs[1:]))
        raise InputError(f"no witness can be exported. {reasons} {_INSTEAD}")
    paragraphs = []
    for (stem, title), run in zip(titles.items(), runs, strict=True):
        remark = run.remark if run.replay else f"Not exported. {run.remark}"
        lines = [f"# {one_line(title)}", f"# {one_line(remark)}"]
        if run.replay:
            inputs, outputs, script = _files(folder.absolute(), stem)
            lines.append(shlex.join(["fmpy", *run.replay.command(inputs, outputs)]))
            if run.replay.inputs:
                create_text(inputs, run.replay.inputs)
            create_text(script, "\n".join(["#!/bin/sh", *lines, ""]), 0o777)
        paragraphs.append("\n".join(lines))
    return "\n\n".join(paragraphs), not any(run.contradicted for run in runs)


class _Exporter:
    def __init__(self, problem: Problem, simulator: Simulator) -> None:
        self._problem, self._simulator = problem, simulator
        self._domains = lay_out(problem, simulator).domains
        system, names = problem.model.system, simulator.names
        # An FMU that ran as Model Exchange only for its states gets a second try as Co-Simulation.
        choices = [problem.routes]
        stateless = [route for route in problem.routes if route.kind is not RouteKind.STATE]
        if model_exchange(system, stateless) != model_exchange(system, problem.routes):
            choices.append(stateless)
        wirings = (
            wire(system, problem.grid, problem.context, each, names, problem.options)
            for each in choices
        )
        self._translators = [Translator(system, each, names, simulator.actual) for each in wirings]

    def export(self, witness: Intervention) -> Exported:
        """The empty witness is the actual run."""
        for name, *_ in witness:
            if self._problem.suspects[name].route.kind is RouteKind.STATE:
                return Exported(
                    f'"{name}" is a continuous state, which FMPy cannot force or hold in a run.'
                )
        first, *others = self._translators
        run = self._attempt(first, witness)
        retries = (self._attempt(each, witness) for each in others if run.contradicted)
        return next((each for each in retries if not each.contradicted), run)

    def _attempt(self, translator: Translator, witness: Intervention) -> Exported:
        try:
            replay = translator.replay(witness)
            remark = f"In FMPy the failure {'does not occur' if witness else 'occurs'}"
            if self._agrees(translator, witness):
                return Exported(f"{remark}.", replay)
            for margin in _MARGINS if witness else ():
                larger = tuple(_enlarged(f, self._domains[f.variable], margin) for f in witness)
                if self._agrees(translator, larger):
                    return Exported(
                        f"{remark}, with a change {100 * margin:g} % larger than the result's. "
                        "That one is too near the limit for FMPy's slightly different steps.",
                        translator.replay(larger),
                    )
            remark = f"In FMPy, unlike in fmucause, the failure {'still' if witness else 'never'}"
            return Exported(f"{remark} occurs. {_INSTEAD}", replay, contradicted=True)
        except Inexpressible as error:
            return Exported(str(error))
        except ModelError as error:
            return Exported(str(error), replay, contradicted=True)

    def _agrees(self, translator: Translator, witness: Intervention) -> bool:
        """Whether our run and FMPy's both lack the effect, or both have it with no witness."""
        (ours,) = self._simulator.run([witness])
        if effect_holds(self._problem, ours) is not (not witness):
            return False
        theirs = translator.run(witness, ours.signals, self._simulator.timeout)
        return effect_holds(self._problem, ours._replace(signals=theirs)) is (not witness)


def _enlarged(forcing: Forcing, domain: Domain, margin: float) -> Forcing:
    """A real alternative moved further from the actual values, within its bounds."""
    _, start, stop, wanted = forcing
    if wanted is None or not domain.real:
        return forcing
    values: Floats = sample(wanted, stop - start)
    values = values + margin * np.mean(values - domain.actual[start:stop])
    if domain.constant:
        return forcing._replace(values=domain.nearest(domain.slices[0], float(f"{values[0]:.12g}")))
    for part, bounds in domain.bounds.items():
        inside = values[max(0, part.start - start) : max(0, part.stop - start)]
        inside.clip(*bounds, out=inside)
    return forcing._replace(values=values)


def _unchanged_analysis(result: Result) -> Analysis:
    analysis = recorded_analysis(result)
    now = hashes(analysis)
    if changed := [str(analysis.paths[key]) for key in now if result.hashes.get(key) != now[key]]:
        raise InputError(f"{listing(changed)} changed after the analysis. Explain it again.")
    return analysis


def _files(folder: Path, stem: str) -> tuple[Path, Path, Path]:
    """A run's input, its output and its script."""
    return folder / f"{stem}-input.csv", folder / f"{stem}-output.csv", folder / f"{stem}.sh"


def _check_free(folder: Path, stems: list[str]) -> None:
    files = [file for stem in stems for file in _files(folder, stem)]
    if taken := [file.name for file in files if os.path.lexists(file)]:
        raise InputError(
            f"{folder} already holds {listing(taken)}, and nothing is overwritten. "
            "Pick another folder."
        )
    check_writable(files[0], [])
