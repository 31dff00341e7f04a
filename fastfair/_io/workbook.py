"""One sheet of an Excel workbook, as the text of a table."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from typing import Any
from xml.etree import ElementTree

from fastfair._core.extras import require
from fastfair._io import limits
from fastfair._io.display import listed, shown
from fastfair._io.tables import units
from fastfair.errors import InputError

# These stand for a cell's value like a spreadsheet's own errors, so only a column in use fails.
_MERGED, _UNCOMPUTED, _FORMATTED = "#MERGED!", "#UNCOMPUTED!", "#FORMATTED!"
FAULTS = {
    _MERGED: "is merged with another cell; give each cell its own value",
    _UNCOMPUTED: "is a formula that was never computed; recalculate the workbook in a spreadsheet "
    "program, and save it",
    _FORMATTED: "has a unit only in its number format; put the unit in the heading, or take the "
    "numbers as they are with columns={'unit': None} (--columns unit=)",
}
_MAX_ROWS, _MAX_EMPTY_CELLS = 2**20, 10_000_000
_FORMAT_CODES = re.compile(r'[_*].|\[[^$\]]*\]|General|[][$"\\0#?.,()-]')


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def read_sheet(content: bytes, name: str, wanted: Any, with_units: bool) -> tuple[str, str]:
    """The name and text of the wanted sheet, or of the only one that holds a table."""
    openpyxl = require("openpyxl", extra="excel", purpose=f"reading the workbook {name}")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
            size = sum(member.file_size for member in archive.infolist())
            limits.check_count(size, limits.MAX_FILE_BYTES, "unpacked bytes", name)
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet, rows = _choose(book.worksheets, name, wanted, with_units)
            _mark_faults(rows, archive, sheet._worksheet_path, openpyxl.utils)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{name} is a damaged workbook: {error}") from None
    margin = min((row.index(next(filter(None, row))) for row in rows if any(row)), default=0)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(row[margin:] for row in rows)
    return f"{name} [{sheet.title}]", text.getvalue()


def _choose(sheets: list[Any], name: str, wanted: Any, with_units: bool) -> tuple[Any, Any]:
    found = [
        (sheet, _rows(sheet, name, with_units))
        for index, sheet in enumerate(sheets)
        if wanted in (index, sheet.title) or (wanted is None and sheet.sheet_state == "visible")
    ]
    if len(found) > 1:  # A sheet of notes has no two rows with several cells, or with a number.
        found = [(sheet, rows) for sheet, rows in found if sum(map(_is_data, rows)) > 1]
    if len(found) != 1:
        lacks = "" if wanted is None else f"no sheet {shown(wanted)}, but "
        titles = listed(sheet.title for sheet in sheets)
        raise InputError(f"{name} has {lacks}the sheets {titles}; choose with sheet= (--sheet)")
    return found[0]


def _is_data(row: list[str]) -> bool:
    filled = list(filter(None, row))
    return len(filled) > 1 or "".join(filled).replace(".", "").isdigit()


def _rows(sheet: Any, name: str, with_units: bool) -> list[list[str]]:
    sheet.reset_dimensions()  # the declared size may be wrong either way
    rows: list[list[str]] = []
    headed, empty = set(), 0  # the columns and units of the headings
    for cells in sheet.iter_rows():
        row = [_text(cell.value) for cell in cells]
        for k, cell in enumerate(cells if with_units else ()):
            if isinstance(cell.value, str) and len(rows) < 100:
                headed.add((k, units.in_heading(cell.value, "any")[1]))
            elif isinstance(cell.value, int | float) and cell.number_format != "General":
                texts = _FORMAT_CODES.sub("", cell.number_format).split(";")
                named = (t for t in texts if units.parse(t, "any") or re.search("/|ps", t))
                shows = filter(None, (units.stated(text, "any") for text in named))
                row[k] = _FORMATTED if any((k, unit) not in headed for unit in shows) else row[k]
        rows.append(row)
        limits.check_count(len(rows), _MAX_ROWS, "rows", name)
        empty = limits.check_count(empty + row.count(""), _MAX_EMPTY_CELLS, "empty cells", name)
    width = max(map(len, rows), default=0)
    empty += sum(width - len(row) for row in rows if row)
    limits.check_count(empty, _MAX_EMPTY_CELLS, "empty cells", name)
    return [row and row + [""] * (width - len(row)) for row in rows]


def _mark_faults(rows: list[list[str]], archive: zipfile.ZipFile, path: str, utils: Any) -> None:
    """openpyxl tells of neither merged cells nor formulas while it streams a sheet's values."""
    # Libraries store 0 for a formula, and ask for a calculation when the file is opened.
    is_pending = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    for _, element in ElementTree.iterparse(archive.open(path)):
        tag = element.tag.rpartition("}")[2]
        if tag == "c" and len(element) and element[0].tag.endswith("}f"):
            value = element.findtext("{*}v")
            if (is_pending and value in ("0", "")) or not (value or element.get("t") == "str"):
                row, column = utils.coordinate_to_tuple(element.get("r"))
                rows[row - 1][column - 1] = _UNCOMPUTED
        elif tag == "mergeCell":
            left, top, right, bottom = utils.range_boundaries(element.get("ref"))
            for cells in rows[top - 1 : bottom]:
                if len(list(filter(None, cells))) > (cells is rows[top - 1]):  # else it is a title
                    for k in range(left - 1, min(right, len(cells))):
                        cells[k] = cells[k] or (rows[top - 1][left - 1] and _MERGED)
        elif tag == "row":
            element.clear()


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():f} s"
    if isinstance(value, float):  # A fourth decimal shows that the point separates no thousands.
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value).removesuffix(".0"))
    return "" if value is None else " ".join(str(value).split())
