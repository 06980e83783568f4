"""The examples: each is an analysis file and the models that it names."""

import os
from collections.abc import Mapping
from pathlib import Path

import attrs

from bridge.errors import InputError, listing, suggestion

_ANALYSES = Path(__file__).with_name("analyses")


@attrs.frozen
class Example:
    """`sources` are files in fmus/models. The analysis file in fmus/analyses has its name."""

    summary: str
    sources: tuple[str, ...]


def _example(summary: str, *sources: str) -> Example:
    return Example(summary, sources)


EXAMPLES: Mapping[str, Example] = {
    "vehicle": _example("A car with a weak battery sees a pedestrian too late", "vehicle.c"),
    "two-cars": _example("The first car hits a pedestrian; the second would have", "two_cars.c"),
    "rock-throwing": _example("Suzy's rock breaks the bottle before Billy's", "rock_throwing.c"),
    "fire-both": _example("A forest fire that needs lightning and a match", "fire_both.c"),
    "fire-either": _example("A forest fire that needs lightning or a match", "fire_either.c"),
    "prisoner": _example("A loads B's gun, B does not shoot, and C does", "prisoner.c"),
    "bogus-prevention": _example("An antidote to a poison never given", "bogus_prevention.c"),
    "railroad": _example("A switch sends a train down one of two clear tracks", "railroad.c"),
    "early-preemption": _example("A trainee shoots, so the backup need not", "early_preemption.c"),
    "vote": _example("A motion passes by four votes to one", "vote.c"),
}


def write_example(name: str, directory: Path | str, *, fmi: int = 2) -> Path:
    """Write an example's FMUs and analysis file into `directory`, and return the analysis file."""
    from fmus.build import MODELS, build_fmu

    if name not in EXAMPLES:
        raise InputError(f'There is no example "{name}". {suggestion(name, EXAMPLES)}')
    directory = Path(directory)
    built = [build_fmu(MODELS / source, fmi=fmi) for source in EXAMPLES[name].sources]
    files = {path.name: path for path in built} | {"analysis.toml": _ANALYSES / f"{name}.toml"}
    try:
        taken = [file for file in files if os.path.lexists(directory / file)]
        if taken:
            raise InputError(
                f"{directory} already holds {listing(taken)}, and nothing is overwritten. "
                "Pick another folder."
            )
        directory.mkdir(parents=True, exist_ok=True)
        for file, origin in files.items():
            with (directory / file).open("xb") as target:
                target.write(origin.read_bytes())
    except OSError as error:
        raise InputError(
            f"{directory}: cannot write the example there ({error.strerror}). Pick another folder."
        ) from None
    return directory / "analysis.toml"
