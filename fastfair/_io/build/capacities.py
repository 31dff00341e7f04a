"""The links' capacities, and how their unit compares with that of the demands."""

from __future__ import annotations

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Floats, Longs
from fastfair._io.display import counted, shown
from fastfair._io.tables.headings import IGNORE
from fastfair._io.tables.table import listed
from fastfair._io.text import units
from fastfair._io.text.quantities import quantity
from fastfair._io.text.records import Topology, Traffic
from fastfair._io.text.units import Unit
from fastfair.errors import InputError

LARGEST_MODULE = "largest-module"
# Amounts with a unit and amounts without one are not in the same unit if they are this far apart.
_UNIT_GAP = 1e5
_ONES = Unit(1.0, units.COUNT, "ones")


def default_amount(given: float | str) -> tuple[float, bool]:
    """The default capacity, and whether it was written with a unit."""
    if not isinstance(given, str):
        return checks.amount(given, "default_capacity", infinite=True), False
    found = None if "," in given else quantity(given)
    if found is None:
        raise InputError(
            "default_capacity (--default-capacity) must be a number, a rate such as '10G', or for "
            f"SNDlib {LARGEST_MODULE!r}; got {shown(given)}"
        )
    return checks.amount(found[0], "default_capacity", infinite=True), bool(found[1])


def fill_capacities(
    topology: Topology, default: float | str | None, notes: list[str]
) -> tuple[Floats, Unit | None]:
    capacity, unit = topology.capacity.copy(), topology.unit
    missing = np.isnan(capacity)
    if not missing.all():
        measure = f", in {unit.name}" if unit else ""
        notes.append(f"Capacities are from {topology.capacity_source}{measure}.")
    if default == LARGEST_MODULE:
        if topology.largest_module is None:
            raise InputError(f"{topology.file} is not from SNDlib, so its links have no modules")
        capacity[missing] = topology.largest_module[missing]
        filler = "the capacity of the largest module on offer"
    elif default is not None:
        value, in_bits = default_amount(default)
        if in_bits and (unit is None or unit.kind != units.DATA_RATE) and missing.all():
            unit = units.BITS_PER_SECOND
        elif (
            in_bits
            and missing.any()
            and (unit.kind != units.DATA_RATE if unit else _apart(capacity, np.array([value])))
        ):
            raise InputError(
                f"{topology.file}: the capacities are {_span(capacity, unit)}, but the default is "
                f"{shown(default)}; give it as a plain number on the same scale"
            )
        capacity[missing] = value = value / unit.scale if in_bits and unit else value
        filler = f"the default of {value:g}{f' {unit.name}' if unit else ''}"
    if np.isnan(capacity).any():
        raise _no_capacity(topology, np.flatnonzero(np.isnan(capacity)), default is None)
    if missing.any():
        if not missing.all():
            filler += f"; the others have {_span(topology.capacity, unit)}"
        notes.append(
            f"Links without a capacity ({missing.sum():,} of {len(missing):,}) get {filler}."
        )
    elif default is not None:
        notes.append("Every link has a capacity, so the default is not used.")
    return capacity, unit


def in_unit(
    demand: Floats, traffic: Traffic, capacity: Floats, unit: Unit | None, notes: list[str]
) -> Floats:
    """Demands in the unit of the capacities."""
    own = traffic.unit
    if (only := own or unit) is None or np.isinf(demand).all():
        return demand
    if (
        not (own and unit) and only.kind == units.COUNT
    ):  # thousands on one side, and ones on the other
        own, unit = own or _ONES, unit or _ONES
    if own and unit and own.kind == unit.kind:
        if own.scale != unit.scale:
            notes.append(f"Demands are converted from {own.name} to {unit.name}.")
            return demand * own.scale / unit.scale
        return demand
    if own and unit:
        advice = (
            f"give both like units, or take the numbers as they are with {IGNORE.format('unit')}"
        )
    elif only.stated and only.kind == units.DATA_RATE and _apart(demand, capacity):
        advice = "give both a unit, as in 10G or the heading 'demand (Gbps)', or neither"
    else:
        sides = ("Capacities", "demands") if own else ("Demands", "capacities")
        notes.append(f"{sides[0]} are taken to be in {only.name}, like the {sides[1]}.")
        return demand
    raise InputError(
        f"{traffic.file}: the demands are {_span(demand, own)}, but the capacities are "
        f"{_span(capacity, unit)}; {advice}"
    )


def _no_capacity(topology: Topology, missing: Longs, offer_modules: bool) -> InputError:
    first, total = int(missing[0]), len(topology.tail)
    ends = (shown(topology.nodes[end[first]]) for end in (topology.tail, topology.head))
    message = (
        f"{topology.file}: {len(missing):,} of {counted(total, 'link')} "
        f"{'has' if len(missing) == 1 else 'have'} no capacity; the first is {' to '.join(ends)} "
        f"({topology.place(first).removeprefix(topology.file + ', ')}). "
        "Supply one with default_capacity= (--default-capacity)"
    )
    if topology.largest_module is not None and offer_modules:
        message += f", as a number or as {LARGEST_MODULE!r} for each link's largest module"
    elif len(missing) < total:
        message += f"; the others have {_span(topology.capacity, topology.unit)}"
    elif topology.lengths and not topology.capacity_source:
        fields = listed(list(topology.lengths))
        message += f", or name the field that holds it with capacity= (--capacity): {fields}"
    return InputError(message)


def _span(values: Floats, unit: Unit | None) -> str:
    """As in "10 to 40 Gbit/s"."""
    ends = dict.fromkeys(f"{end:g}" for end in (np.nanmin(values), np.nanmax(values)))
    return f"{' to '.join(ends)} {unit.name if unit else 'without a unit'}"


def _apart(first: Floats, second: Floats) -> bool:
    """Whether all of one set of amounts dwarfs all of the other."""
    first, second = (values[np.isfinite(values) & (values > 0)] for values in (first, second))
    if not (len(first) and len(second)):
        return False
    return bool(max(first.min() / second.max(), second.min() / first.max()) >= _UNIT_GAP)
