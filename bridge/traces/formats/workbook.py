"""Reads a sheet of an Excel workbook, laid out as a CSV file would be."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from bridge.errors import InputError, listing, suggestion
from bridge.traces.binary import check_size, import_extra, reading
from bridge.traces.options import TraceOptions, setting
from bridge.traces.tables.cells import number_cell
from bridge.traces.tables.header import HEAD_ROWS, Header, Row, find_header, why_no_header
from bridge.traces.tables.table import BLOCK_ROWS, Table
from bridge.traces.trace import Trace

_KIND = "an xlsx workbook"
_DAY_ZERO = datetime(1899, 12, 31)


def read_workbook(path: Path, options: TraceOptions) -> Trace:
    with reading(path.name, _KIND), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
        if not is_workbook(path):
            raise InputError(
                f"{path.name} is a zip archive, but not {_KIND}. "
                "Unpack it, or save the trace as xlsx or CSV."
            )
        check_size(f"{path.name}, unpacked,", sum(member.file_size for member in members))
        openpyxl = import_extra("openpyxl", "xlsx", path.name, _KIND)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as workbook:
            sheets = {sheet.title: _rows(sheet) for sheet in workbook.worksheets}
            title, header = _pick_sheet(path.name, sheets, options)
            source = path.name if len(sheets) == 1 else f'{path.name}, sheet "{title}"'
            table = Table(source, header, options, "row")
            width, rows = len(header.names), header.rows
            while rows:
                # Cells of a sheet cannot shift, so a row of another length does no harm.
                table.add_rows([Row(row.line, [*row.cells, *[""] * width][:width]) for row in rows])
                rows = list(islice(sheets[title], BLOCK_ROWS))
    return table.trace()


def is_workbook(path: Path) -> bool:
    """Whether a zip archive is a workbook."""
    with reading(path.name, _KIND), zipfile.ZipFile(path) as archive:
        return any(name.endswith("workbook.xml") for name in archive.namelist())


def _pick_sheet(
    source: str, sheets: dict[str, Iterator[Row]], options: TraceOptions
) -> tuple[str, Header]:
    if options.sheet is not None and options.sheet not in sheets:
        raise InputError(
            f'{source} has no sheet "{options.sheet}". {suggestion(options.sheet, sheets)}'
        )
    count = HEAD_ROWS + (options.header_line or 0)
    titles = [options.sheet] if options.sheet else sheets
    heads = {title: list(islice(sheets[title], count)) for title in titles}
    found = {title: each for title, rows in heads.items() if (each := find_header(rows, options))}
    if not found:
        raise why_no_header(source, max(heads.values(), key=len), options)
    runs = [title for title, header in found.items() if header.has_data] or list(found)[:1]
    if len(runs) > 1:
        raise InputError(
            f"{source} has a run on each of the sheets {listing(runs)}. "
            f"To pick one, {setting('sheet', runs[0])}."
        )
    return runs[0], found[runs[0]]


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers declare a size that hides most of the sheet
    for number, cells in enumerate(sheet.iter_rows(), 1):
        yield Row(number, [_text(cell) for cell in cells])


def _text(cell: Any) -> str:
    """A cell as text that says all that its value and its format do."""
    value = cell.value
    if isinstance(value, timedelta):
        return f"{number_cell(value.total_seconds())} s"
    if isinstance(value, datetime) and not _shows(cell.number_format, "dy"):
        hours = 24 * (value - _DAY_ZERO).days + value.hour  # a time of day that has passed 24:00
        return f"{hours}:{value:%M:%S.%f}" if value.year == 1900 else str(value)
    if type(value) in (int, float):
        if _shows(cell.number_format, "%"):
            return f"{number_cell(float(f'{value * 100:.15g}'))} %"
        return number_cell(value)
    return "" if value is None else str(value)


@cache
def _shows(number_format: str, codes: str) -> bool:
    """Whether a format has one of these codes, other than as quoted or escaped text."""
    unquoted = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format).lower()
    return any(code in unquoted for code in codes)
