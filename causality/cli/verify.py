"""The verify subcommand."""

from typer import Exit

from causality.cli.options import ResultFile
from causality.cli.terminal import Status, say, show


def verify(result: ResultFile) -> None:
    """Replay every witness, fix or repaired trace of a result on a fresh instance.

    Example: fmucause verify run17.json
    """
    from causality.analysis.analysis_file import located
    from causality.fixes.repair_result import Repair, load_result_or_repair
    from causality.operations import verify as operation
    from causality.tables import counted

    loaded = load_result_or_repair(result)
    with located(result):
        verification = operation.verify(loaded)
    for problem in verification.problems:
        say(f"{result}: {problem}")
    if not verification:
        raise Exit(Status.FAILED)
    count = verification.replayed
    if isinstance(loaded, Repair):
        show(f"{result} is verified on {counted(count, 'trace')}, before and after the repair.")
        return
    replay = {0: "There is no witness to replay", 1: "Its witness replays"}
    show(f"{result} is verified. {replay.get(count, f'All {count} witnesses replay')}.")
