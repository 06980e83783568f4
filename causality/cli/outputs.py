"""Where the result of a command goes: the terminal, a JSON file and a report."""

from pathlib import Path
from typing import TYPE_CHECKING

from typer import Exit

from bridge.errors import InputError
from causality.cli.terminal import Status, show, warn

if TYPE_CHECKING:
    from causality.fixes.repair_result import Repair
    from causality.result import Result


class Outputs:
    """Making it refuses, before the work is done, what could not be written or is an input."""

    def __init__(self, json: Path | None, report: Path | None, inputs: list[Path]) -> None:
        from causality.files import check_writable

        if json and report and json.resolve() == report.resolve():
            raise InputError(f"--json and --report both name {json}. Give each a file of its own.")
        self._prints_json = json == Path("-")
        self._json, self._report = None if self._prints_json else json, report
        for output in filter(None, (self._json, report)):
            check_writable(output, inputs)

    def deliver(self, result: "Result", *, fail_on_effect: bool) -> None:
        """Warn, write, and exit with the status that the result calls for."""
        warn(each for each in result.warnings if self._prints_json or each != result.step_doubt)
        self.write(result)
        if fail_on_effect and result.effect_occurred:
            raise Exit(Status.EFFECT_OCCURRED)

    def write(self, result: "Result | Repair") -> None:
        """A file that cannot be written costs neither the other one nor the printed result."""
        from causality.findings.result_file import to_json

        errors = []
        for path, save in ((self._json, result.save), (self._report, result.save_report)):
            try:
                if path:
                    save(path)
            except InputError as error:
                errors.append(str(error))
        show(to_json(result).rstrip() if self._prints_json else str(result))
        if errors:
            raise InputError("\n".join(errors))
        if result.stopped_by == "interrupt":
            raise Exit(Status.INTERRUPTED)
