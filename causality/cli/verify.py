"""The verify subcommand."""

from typer import Exit

from causality.cli.options import ResultFile
from causality.cli.terminal import Status, say, show


def verify(result: ResultFile) -> None:
    """Replay every witness of a result on a fresh instance.

    Example: fmucause verify run17.json
    """
    from causality.operations import verify as operation

    verification = operation.verify(result)
    for problem in verification.problems:
        say(f"{result}: {problem}")
    if not verification:
        raise Exit(Status.FAILED)
    count = verification.replayed
    replay = {0: "There is no witness to replay", 1: "Its witness replays"}
    show(f"{result} is verified. {replay.get(count, f'All {count} witnesses replay')}.")
