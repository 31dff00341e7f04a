"""One sheet of an Excel workbook, as the text of a table."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from fastfair._core.extras import require
from fastfair._io import limits
from fastfair._io.display import shown
from fastfair._io.text import units
from fastfair._io.text.records import Document
from fastfair.errors import InputError

_MAX_ROWS = 2**20  # Excel's own limit
_MAX_EMPTY_CELLS = 10_000_000
_UNIT_IN_FORMAT = re.compile(r'[^";]*[0#l][\\ ]*"([^"]+)"')
_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*+><f[^>]*+>(?:[^<]*+</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def read_sheet(content: bytes, name: str, wanted: str | int | None) -> Document:
    """The sheet with that name or index, or the only one. Its lines are the sheet's rows."""
    openpyxl = require("openpyxl", extra="excel", purpose=f"reading the workbook {name}")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
            size = sum(member.file_size for member in archive.infolist())
            limits.check_count(size, limits.MAX_FILE_BYTES, "unpacked bytes", name)
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _choose(book.worksheets, name, wanted)
            name = f"{name} [{sheet.title}]"
            # Such a cell would read as empty, which for a demand means no limit.
            if formula := _UNCOMPUTED.search(archive.read(sheet._worksheet_path)):
                raise InputError(
                    f"{name}: the formula in {formula[1].decode()} has no stored value; open the "
                    "workbook in a spreadsheet program, and save it"
                )
            rows = list(_rows(sheet, name))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{name} is a damaged workbook: {error}") from None
    width = max(map(len, rows), default=0)
    _check_padding(sum(width - len(row) for row in rows if row), name)
    text = io.StringIO()
    padded = (row and row + [""] * (width - len(row)) for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
    return Document(name, text.getvalue(), separator="\t")


def _choose(sheets: list[Any], name: str, wanted: str | int | None) -> Any:
    if wanted is None:
        visible = (sheet for sheet in sheets if sheet.sheet_state == "visible")
        found = [sheet for sheet in visible if any(map(any, _rows(sheet, name)))] or sheets[:1]
    else:
        found = [sheet for index, sheet in enumerate(sheets) if wanted in (index, sheet.title)]
    if len(found) != 1:
        lacks = "" if wanted is None else f"no sheet {shown(wanted)}, but "
        titles = ", ".join(shown(sheet.title) for sheet in sheets[:20])
        raise InputError(f"{name} has {lacks}the sheets {titles}; choose with sheet= (--sheet)")
    return found[0]


def _rows(sheet: Any, name: str) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # the declared size may be wrong either way
    padding = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        limits.check_count(number, _MAX_ROWS, "rows", name)
        cells = [_text(cell) for cell in row]
        padding += cells.count("")
        _check_padding(padding, name)
        while cells and not cells[-1]:  # formatting reaches further than content
            cells.pop()
        yield cells


def _check_padding(count: int, name: str) -> None:
    limits.check_count(count, _MAX_EMPTY_CELLS, "empty cells", name)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():f} s"
    if isinstance(value, bool) or not isinstance(value, int | float):
        text = " ".join(str(value).split())
        return f" {text}" if text.startswith("#") else text  # a sheet has no comment lines
    # A fourth decimal shows that the point separates no thousands.
    text = re.sub(r"\.\d{3}$", r"\g<0>0", repr(value).removesuffix(".0"))
    shows = _UNIT_IN_FORMAT.fullmatch(cell.number_format or "")
    return f"{text} {shows[1].strip()}" if shows and units.data_rate(shows[1]) else text
