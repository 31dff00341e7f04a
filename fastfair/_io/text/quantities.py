"""Numbers as people write them: "1 234,5", "1,234.5", "10G", "2.5 Gbps"."""

from __future__ import annotations

import contextlib
import functools
import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Bools, Floats, Ints
from fastfair._io.text.columns import JOINT, Column
from fastfair._io.text.records import shown
from fastfair.errors import InputError

_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12, "p": 15}
_RATE = re.compile(r"([kmgtp]?) ?(?:(bits?|bytes?|b) ?(?:/s(?:ec)?|ps|persec)|bits?|be|e)?", re.I)
_ENDLESS = {"inf", "+inf", "infinity", "+infinity", "unlimited", "∞"}
_PLAIN = b"0123456789.eE+- \x00"


class Quantities(NamedTuple):
    """Values, and their unit in bit/s if the file states one."""

    values: Floats
    unit: float | None


def rate_unit(text: str) -> float | None:
    """The bit/s in one "Gbps", "M" or "MB/s"; None for any other text."""
    match = _RATE.fullmatch(text)
    if not match or not text or text.lower() in ("e", "be"):
        return None
    measure = match[2] or ""
    in_bytes = measure.lower().startswith("byte") or (measure == "B" and not text.isupper())
    return float(10 ** _EXPONENTS[match[1].lower()] * (8 if in_bytes else 1))


def unit_name(unit: float) -> str:
    for measure, bits in (("bit/s", 1), ("B/s", 8)):
        for prefix, exponent in _EXPONENTS.items():
            if unit == bits * 10**exponent:
                return (prefix if prefix == "k" else prefix.upper()) + measure
    raise AssertionError(unit)


def quantity(text: str, decimal: str = ".") -> tuple[float, bool] | None:
    """One number, and whether it had a unit and so is now in bit/s. None if it is no number."""
    if not text.isascii():
        # Compatibility forms turn full-width digits into digits, but would turn 10³ into 103 too.
        if any(unicodedata.category(character) == "No" for character in text):
            return None
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    text = text.strip()
    if text.lower() in _ENDLESS:
        return math.inf, False
    match = _grammar(decimal).fullmatch(text)
    if not match or not (match["whole"] or match["part"]):
        return None
    unit = rate_unit(match["unit"]) if match["unit"] else 1.0
    if unit is None:
        return None
    # The prefix goes into the exponent, so that 0.622G is exactly 622000000.
    shift = int(math.log10(unit) + 1e-9) // 3 * 3
    digits = re.sub(r"\D", "", match["whole"] or "0")
    exponent = int(match["exponent"] or 0) + shift
    value = float(f"{match['sign']}{digits}.{match['part'] or 0}e{exponent}") * (unit / 10**shift)
    return (value, bool(match["unit"])) if math.isfinite(value) else None


def decimal_mark(column: Column, what: str, *, doubt_points: bool) -> str:
    """The decimal mark that a column's cells show. "1,234" alone shows none, and is refused.

    "1.234" is in doubt only with ``doubt_points``.
    """
    doubtful = ",." if doubt_points else ","
    if not any(mark in chunk for chunk in column.chunks for mark in doubtful):
        return "."
    for chunk in column.chunks:
        for mark in ".,":
            if _evidence(mark).search(chunk):
                return mark
    row = next(r for r, cell in enumerate(column.cells()) if any(m in cell for m in doubtful))
    cell = column.cell(row)
    if quantity(cell, ".") is None and quantity(cell, ",") is None:
        return "."
    raise InputError(
        f"{column.place(row)}: the {what} {shown(cell)} is ambiguous, as its mark may separate "
        "decimals or thousands; name the decimal mark with decimal= (--decimal)"
    )


def read_quantities(
    column: Column,
    what: str,
    *,
    blank: float | None = None,
    decimal: str = ".",
    unit: float | None = None,
    infinite: bool = True,
) -> Quantities:
    """Nonnegative amounts. ``blank`` stands for an empty cell, and ``unit`` is the column's own."""
    parts, marks, row = [np.zeros(0)], [np.zeros(0, np.bool_)], 0
    for chunk in column.chunks:
        values = _plain_numbers(chunk, decimal)
        if values is None:
            values, marked = _written_numbers(chunk, row, column, what, decimal, blank is not None)
        else:
            marked = np.zeros(len(values), np.bool_)
        parts.append(values)
        marks.append(marked)
        row += len(values)
    values, marked = np.concatenate(parts), np.concatenate(marks)
    empty = np.isnan(values)
    values[empty] = 0
    checks.reject_faults(values, lambda row: f"{column.place(row)}: the {what}", infinite=infinite)
    if unit is not None:
        values[marked] /= unit
    elif marked.any():
        _refuse_forgotten_units(values, marked, column, what)
        unit = 1.0
    if blank is not None:
        values[empty] = blank
    return Quantities(values + 0.0, unit)


def read_numbers(column: Column, what: str, *, infinite: bool = True) -> Floats:
    """Nonnegative numbers in a format that programs write: no units, and no marks but a point."""
    parts = [np.zeros(0)]
    for chunk in column.chunks:
        values = _plain_numbers(chunk, ".")
        if values is None:
            cells = [cell.strip() for cell in chunk.split(JOINT)]
            for row, cell in enumerate(cells):
                if cell.lower() not in _ENDLESS and _plain_numbers(cell, ".") is None:
                    place = column.place(sum(map(len, parts)) + row)
                    raise InputError(f"{place}: the {what} {shown(cell)} is not a number")
            values = np.array([math.inf if c.lower() in _ENDLESS else float(c) for c in cells])
        parts.append(values)
    values = np.concatenate(parts) + 0.0
    checks.reject_faults(values, lambda row: f"{column.place(row)}: the {what}", infinite=infinite)
    return values


def read_positions(column: Column, what: str, first: int, count: int) -> Ints:
    """Ids that run from ``first``, as positions from 0."""
    values = read_numbers(column, what) - first
    if (wrong := (values < 0) | (values >= count) | (values != np.floor(values))).any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{column.place(row)}: there is no {what} {shown(column.cell(row))}; "
            f"they are numbered {first} to {first + count - 1}"
        )
    return values.astype(np.int32)


def read_count(text: str, limit: int, what: str, place: str) -> int:
    """A count that a file declares."""
    if not re.fullmatch(r"[0-9]+", text):
        raise InputError(f"{place}: the number of {what} is {shown(text)}, not a whole number")
    if len(text) > 30 or int(text) > limit:
        raise InputError(f"{place}: {text[:30]} {what} are above the limit of {limit:,}")
    return int(text)


def _plain_numbers(chunk: str, decimal: str) -> Floats | None:
    if decimal == ",":
        if "." in chunk:
            return None
        chunk = chunk.replace(",", ".")
    if chunk.isascii() and not chunk.encode().translate(None, _PLAIN):
        with contextlib.suppress(ValueError):
            values = np.fromiter(map(float, chunk.split(JOINT)), np.float64)
            return values if np.isfinite(values).all() else None
    return None


def _written_numbers(
    chunk: str, first_row: int, column: Column, what: str, decimal: str, may_be_empty: bool
) -> tuple[Floats, Bools]:
    cells = chunk.split(JOINT)
    parsed: dict[str, tuple[float, bool]] = {}
    for cell in dict.fromkeys(cells):
        empty = not cell.strip()
        found = (math.nan, False) if empty and may_be_empty else quantity(cell, decimal)
        if found is None:
            why = "is empty" if empty else f"{shown(cell.strip())} is not a number"
            if quantity(cell, "," if decimal == "." else "."):
                why += f" when the decimal mark is {decimal!r}"
            raise InputError(f"{column.place(first_row + cells.index(cell))}: the {what} {why}")
        parsed[cell] = found
    both = np.array([parsed[cell] for cell in cells])
    return both[:, 0], both[:, 1] > 0


def _refuse_forgotten_units(values: Floats, marked: Bools, column: Column, what: str) -> None:
    """Beside "10G", 2500000000 is plainly in bit/s, and 40 plainly is not."""
    smallest = values.min(where=marked & (values > 0), initial=np.inf)
    if (odd := ~marked & (values > 0) & (values * 1000 <= smallest) & (smallest < np.inf)).any():
        row, other = int(np.argmax(odd)), int(np.argmax(marked))
        raise InputError(
            f"{column.place(row)}: the {what} {shown(column.cell(row))} has no unit, but others "
            f"such as {shown(column.cell(other))} have one; give it a unit too"
        )


@functools.cache
def _grammar(decimal: str) -> re.Pattern[str]:
    group = "," if decimal == "." else "."
    return re.compile(
        rf"(?P<sign>[+-]?)(?P<whole>[1-9]\d{{0,2}}(?P<gap>[{group} '])\d{{3}}(?:(?P=gap)\d{{3}})*+"
        rf"|\d++)?(?:[{decimal}](?P<part>\d*+))?(?:[eE](?P<exponent>[+-]?\d{{1,4}}))?"
        r" ?(?P<unit>[A-Za-z][A-Za-z/ ]{0,15})?",
        re.ASCII,
    )


@functools.cache
def _evidence(mark: str) -> re.Pattern[str]:
    """Matches where ``mark`` cannot separate thousands, or where the other mark must."""
    other = "," if mark == "." else "."
    return re.compile(
        rf"[{mark}](?:(?!\d{{3}}(?![\deE]))\d|(?<=\d{{4}}.)|(?<=0.)(?<!\d0.)|(?<!\d.)\d)"
        rf"|[{other}]\d{{3}}[.,]"
    )
