"""Numbers as people write them: "1 234,5", "1,234.5", "10G", "2.5 Gbps", "00:10:00"."""

from __future__ import annotations

import contextlib
import functools
import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple, NoReturn

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Bools, Floats, Ints
from fastfair._io.display import shown
from fastfair._io.text import units
from fastfair._io.text.columns import JOINT, Column
from fastfair._io.text.units import Unit
from fastfair.errors import InputError

UnitParser = Callable[[str], Unit | None]

DASHES = frozenset({"-", "--", "–", "\u2014"})
_MISSING = {"", "nan", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "\\n", *DASHES}
_ENDLESS = {"inf", "+inf", "infinity", "+infinity", "unlimited", "∞"}
_PLAIN = b"0123456789.eE+- \x00"
# As Slurm, pandas and spreadsheets write them. With one colon it could be hours or minutes.
_CLOCK = re.compile(r"(?:(\d{1,9})(?:-| days?,? ))?(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d{1,9})?)")
_SPELLED = re.compile(r"(?:(\d{1,9})d ?)?(?:(\d{1,9})h ?)?(?:(\d{1,9})m(?:in)? ?)?(?:(\d{1,9})s)?")


class Quantities(NamedTuple):
    """Values, and their unit if the file states one."""

    values: Floats
    unit: Unit | None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds some program's mark for that."""
    return cell.strip().lower() in _MISSING


def is_number(cell: str, parse: UnitParser = units.data_rate) -> bool:
    return any(quantity(cell, mark, parse) for mark in ".,")


def quantity(
    text: str, decimal: str = ".", parse: UnitParser = units.data_rate
) -> tuple[float, Unit | None] | None:
    """One number, and its unit if it had one and so is now in that unit's base. Or None."""
    if not text.isascii():
        # Compatibility forms turn full-width digits into digits, but would turn 10³ into 103 too.
        if any(unicodedata.category(character) == "No" for character in text):
            return None
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    text = text.strip()
    if text.lower() in _ENDLESS:
        return math.inf, None
    match = _grammar(decimal).fullmatch(text)
    if not match or not (match["whole"] or match["part"]):
        return _duration(text) if parse("s") else None
    unit = parse(match["unit"]) if match["unit"] else None
    if match["unit"] and unit is None:
        return None
    digits = re.sub(r"\D", "", match["whole"] or "0")
    number = f"{match['sign']}{digits}.{match['part'] or 0}e{match['exponent'] or 0}"
    value = float(number)
    if unit and math.isfinite(value):  # in decimal, so that 0.622G is exactly 622000000
        value = float(Decimal(number) * Decimal(repr(unit.scale)))
    return (value, unit) if math.isfinite(value) else None


def decimal_mark(column: Column, what: str, *, doubt_points: bool) -> str:
    """The decimal mark that a column's cells show. "1,234" alone shows none, and is refused.

    "1.234" is in doubt with ``doubt_points``, or where it is written as no program would.
    """
    doubtful = ",." if doubt_points or _points_may_group(column) else ","
    if not any(mark in chunk for chunk in column.chunks for mark in doubtful):
        return "."
    for chunk in column.chunks:
        for mark in ".,":
            if _evidence(mark).search(chunk):
                return mark
    row = next(r for r, cell in enumerate(column.cells()) if any(m in cell for m in doubtful))
    cell = column.cell(row)
    if not is_number(cell, units.rate):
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
    unit: Unit | None = None,
    parse: UnitParser = units.data_rate,
) -> Quantities:
    """Nonnegative amounts. ``blank`` stands for a missing one, and ``unit`` is the column's own.

    Without that, data rates come in bit/s, times in seconds, and others in their smallest unit.
    """
    parts, marks, row = [np.zeros(0)], [np.zeros(0, np.bool_)], 0
    seen: dict[Unit, int] = {}
    for chunk in column.chunks:
        values = _plain_numbers(chunk, decimal)
        if values is None:
            cells = chunk.split(JOINT)
            found = {
                cell: (math.nan, None)
                if blank is not None and is_missing(cell)
                else quantity(cell, decimal, parse)
                or _no_number(column, row + cells.index(cell), what, decimal)
                for cell in dict.fromkeys(cells)
            }
            for cell, (_, own) in found.items():
                if own and own not in seen:
                    seen[own] = row + cells.index(cell)
            values = np.array([found[cell][0] for cell in cells])
            marks.append(np.array([found[cell][1] is not None for cell in cells]))
        else:
            marks.append(np.zeros(len(values), np.bool_))
        parts.append(values)
        row += len(values)
    values, marked = np.concatenate(parts), np.concatenate(marks)
    empty = np.isnan(values)
    values[empty] = 0
    checks.reject_faults(values, lambda row: f"{column.place(row)}: the {what}", infinite=True)
    if seen:
        common = _common_unit(seen, unit, column, what)
        if unit is None:
            _refuse_forgotten_units(values, marked, common, column, what)
        unit = common
        values[marked] /= unit.scale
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


def _duration(text: str) -> tuple[float, Unit] | None:
    match = _CLOCK.fullmatch(text) or _SPELLED.fullmatch(text)
    if not (match and text):
        return None
    parts = zip(match.groups("0"), (86400, 3600, 60, 1), strict=True)
    return sum(float(count) * seconds for count, seconds in parts), units.SECONDS


def _no_number(column: Column, row: int, what: str, decimal: str) -> NoReturn:
    cell = column.cell(row)
    why = f"{shown(cell)} is not a number" if cell else "is empty"
    if is_number(cell) and not quantity(cell, decimal):
        why += f" when the decimal mark is {decimal!r}"
    raise InputError(f"{column.place(row)}: the {what} {why}")


def _common_unit(seen: dict[Unit, int], own: Unit | None, column: Column, what: str) -> Unit:
    """The unit to convert a column's cells to. ``seen`` has the first row of each of theirs."""
    common = own or min(seen)
    for unit, row in seen.items():
        if unit.kind != common.kind:
            why = f"does not convert to {common.name}"
        elif unit.name.lower() == "m" and len(seen) == 1 and own is None:
            why = "could be metres, miles or minutes; write such units out"
        else:
            continue
        cell = shown(column.cell(row))
        raise InputError(f"{column.place(row)}: the {what} {cell} has a unit that {why}")
    bases = {base.kind: base for base in (units.BITS_PER_SECOND, units.SECONDS)}
    return own or bases.get(common.kind, common)


def _points_may_group(column: Column) -> bool:
    """Programs write 10.000 beside 622.000, and 10 beside 622, but never 10.000 beside 622."""
    if any(_evidence(".").search(chunk) for chunk in column.chunks):
        return False
    signs = r"\.\d\d0\b", r"(?<![^\x00]) *[1-9]\d{0,2} *(?![^\x00])"
    return all(any("." in c and re.search(sign, c) for c in column.chunks) for sign in signs)


def _refuse_forgotten_units(
    values: Floats, marked: Bools, unit: Unit, column: Column, what: str
) -> None:
    """Beside "10G", 2500000000 is plainly in bit/s. Any other bare number is in doubt."""
    odd = ~marked & (values > 0) & (values < np.inf)
    if unit.kind == units.DATA_RATE:
        smallest = values.min(where=marked & (values > 0), initial=np.inf)
        odd &= (values * 1000 <= smallest) & (smallest < np.inf)
    if odd.any():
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
        r" ?(?P<unit>[A-Za-zμ][A-Za-z/ ]{0,23})?",
        re.ASCII,
    )


@functools.cache
def _evidence(mark: str) -> re.Pattern[str]:
    """Matches where ``mark`` cannot separate thousands, or where the other mark must."""
    other = "," if mark == "." else "."
    return re.compile(
        rf"[{mark}](?:(?!\d{{3}}(?![\deE]))\d|(?<=\d{{4}}.)|(?<=0.)(?<!\d0.)|(?<!\d.)\d)"
        rf"|[{other}]\d{{3}}[.,]|\d[{mark}](?![^\x00])"
    )
