"""pandas objects, matched by their labels. pandas itself is never imported here.

Arguments that run along the same things share an `Axis`, and the first of them sets its order:

    rows, columns = Axis("row"), Axis("column")
    A, b = align(A, "A", rows, columns), align(b, "b", rows)
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterable, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfair.errors import InputError

Labels = tuple[Hashable, ...]

REQUIRED: Any = object()

_BY_POSITION = "to go by position, pass its .to_numpy()"


@dataclass
class Axis:
    """``names`` gives what each ``noun`` is called apart from any index, such as its pair.

    It may be set once the arguments that define those names have been aligned.
    """

    noun: str
    names: Callable[[], Iterable[Hashable]] | None = None
    _first: tuple[str, Any] | None = None  # the argument that set the order, and its index if any
    _seen: tuple[str, Any] | None = None  # the first argument with labels

    @property
    def labels(self) -> Labels | None:
        """The labels in order, if an argument had any."""
        return None if self._seen is None else tuple(self._seen[1])

    @property
    def ids(self) -> Labels | None:
        """The labels, unless they are a table's row numbers: whole numbers in an unnamed index."""
        index = self._seen and self._seen[1]
        is_numbering = index is None or (index.dtype.kind in "iu" and index.name is None)
        return None if is_numbering else self.labels

    def order(self, index: Any, name: str, may_lack: bool) -> list[int] | None:
        """For each place on the axis, the position in ``index`` or -1. None keeps the order."""
        is_first = self._first is None
        leader, leading = self._first = self._first or (name, index)
        if index is None or (self._seen and index.equals(self._seen[1])):
            return None
        if _is_default(index):
            if leading is not None and _is_shuffled(leading):
                raise self._unclear(leader, f"{name} has them in order")
            return None
        is_led = not (is_first or leading is None)
        is_led = is_led and (not _is_default(leading) or _is_shuffled(index))
        if self.names is not None:
            names = list(self.names())
            if not set(index).isdisjoint(names) or not (is_led or _counts_up(index)):
                return self._find(index, name, names, f"the {self.noun}s", may_lack)
        if is_led:
            return self._find(index, name, list(leading), f"the {self.noun}s of {leader}", False)
        if _is_shuffled(index) and not is_first:
            raise self._unclear(name, f"{leader} has no labels")
        if self._seen is not None:
            raise InputError(
                f"{self._seen[0]} and {name} label the {self.noun}s differently, and {leader} has "
                f"no labels to say which order is meant; label it too, or {_BY_POSITION}"
            )
        # There is nothing to match these with, as with the row numbers left in a filtered table.
        self._seen = name, index
        return None

    def _find(
        self, index: Any, name: str, wanted: list[Hashable], owner: str, may_lack: bool
    ) -> list[int] | None:
        if (labels := list(index)) == wanted:
            return None
        position, known = {label: k for k, label in enumerate(labels)}, set(wanted)
        if strays := [label for label in labels if label not in known]:
            fault = f"has the label {strays[0]!r}, which is not among"
        elif len(position) < len(labels) or (len(known) < len(wanted) and not may_lack):
            fault = "cannot be matched, as a label repeats in it or in"
        elif (lacking := [label for label in wanted if label not in position]) and not may_lack:
            fault = f"lacks the label {lacking[0]!r}, which is among"
        else:
            return [position.get(label, -1) for label in wanted]
        raise InputError(f"{name} {fault} {owner}; {_BY_POSITION}")

    def _unclear(self, name: str, but: str) -> InputError:
        return InputError(
            f"{name} has the {self.noun} numbers out of order, but {but}; to go by number, use its "
            f".sort_index(), and {_BY_POSITION}"
        )


def align(values: Any, name: str, *axes: Axis, missing: Any = REQUIRED) -> Any:
    """A Series or DataFrame as plain values, in the order of its axes. Anything else is passed on.

    A default RangeIndex goes by position. ``missing`` stands for each of an axis's ``names`` that
    a Series leaves out.
    """
    if not is_pandas(values) or values.ndim != len(axes):
        if isinstance(values, Sized) or hasattr(values, "shape"):
            for axis in axes if getattr(values, "ndim", 1) else ():
                axis.order(None, name, False)
        return values
    plain = np.asarray(values)
    for number, (axis, index) in enumerate(zip(axes, values.axes, strict=True)):
        if (order := axis.order(index, name, missing is not REQUIRED)) is None:
            continue
        if -1 in order:
            return [missing if k < 0 else plain[k] for k in order]
        plain = plain.take(order, axis=number)
    return plain


def labels_by_noun(*axes: Axis) -> dict[str, Labels]:
    return {axis.noun: labels for axis in axes if (labels := axis.labels) is not None}


def label_at(labels: Labels | None, position: Any) -> Hashable:
    """What the caller knows a place by: its label, or else its number."""
    # Arguments of unequal length are refused only after their entries are checked.
    return labels[position] if labels and position < len(labels) else int(position)


def is_pandas(values: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)


def _is_default(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex" and bool(index.equals(type(index)(len(index))))


def _counts_up(index: Any) -> bool:
    return index.dtype.kind in "iu" and bool(index.is_monotonic_increasing)


def _is_shuffled(index: Any) -> bool:
    """Whether the labels are the numbers from 0, in another order."""
    if index.dtype.kind not in "iu" or _counts_up(index):
        return False
    return np.array_equal(np.sort(index), np.arange(len(index)))
