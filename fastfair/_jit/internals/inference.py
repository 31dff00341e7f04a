"""Type inference that asks each question once."""

from __future__ import annotations

import operator
from typing import Any

from numba.core import types

_answers: dict[Any, tuple[Any, Any]] = {}


class RememberingContext:
    """A typing context that remembers what a built-in function returns for given types.

    Numba tries each of its dozens of templates in turn, for every operator and in every sweep. It
    also compiles ``min``, ``np.empty`` and their kin anew for each set of the caller's options, of
    which only the counting of references makes a difference between our kernels.
    """

    def __init__(self, context: Any, counts_references: bool) -> None:
        self._context, self._counts_references = context, counts_references

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if type(function) is not types.Function:
            return self._context.resolve_function_type(function, args, keywords)
        question = function, tuple(args), tuple(dict(keywords).items()), self._counts_references
        if question in _answers:
            # Lowering takes the implementation that was chosen last, perhaps for another program.
            signature, implementation = _answers[question]
            function._impl_keys[signature.args] = implementation
            return signature
        signature = self._context.resolve_function_type(function, args, keywords)
        if signature is not None and signature.args in function._impl_keys:
            _answers[question] = signature, function._impl_keys[signature.args]
        return signature

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        function = self._context.resolve_value_type(operator.setitem)
        return self.resolve_function_type(function, (target, index, value), {})
