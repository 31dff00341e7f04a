"""What schedules, placements and designs share: each carries its problem and its proof."""

from __future__ import annotations

import os
from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any, ClassVar, Generic, Protocol, TypeVar, cast

from fastfair._core.stored import State, Stored
from fastfair.errors import InputError


class _Certificate(Protocol):
    """A named tuple of plain values: a problem, and the witnesses of an answer to it."""

    def _asdict(self) -> dict[str, Any]: ...

    def arguments(self) -> dict[str, Any]: ...


Certificate = TypeVar("Certificate", bound=_Certificate)


@dataclass(frozen=True, eq=False, repr=False)
class DiscreteAnswer(Stored, Generic[Certificate]):
    """An answer that `fastfair.verify` can recheck on its own, and that can be saved."""

    _certificate_type: ClassVar[Any]
    _: KW_ONLY
    # Not a field, so `dataclasses.asdict` leaves it out, while `dataclasses.replace` keeps it.
    _certificate: InitVar[Any] = None

    def __init_subclass__(cls, certificate: Any = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if certificate is not None:
            cls._certificate_type = certificate

    def __post_init__(self, _certificate: Any) -> None:
        vars(self)["_certificate"] = _certificate

    @property
    def problem(self) -> dict[str, Any] | None:
        """What was solved, as keyword arguments of the function that solved it.

        None for an answer that was built by hand, or pickled by fastfair 0.1.0.
        """
        certificate = vars(self)["_certificate"]
        return None if certificate is None else self._proof().arguments()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem, this answer and its proof to one file, for `fastfair.load`."""
        from fastfair._io.archive.discrete import save

        save(self, path)

    def _proof(self) -> Certificate:
        if (certificate := vars(self)["_certificate"]) is None:
            raise InputError(
                f"this {type(self).__name__} holds neither its problem nor a proof, so it cannot "
                "be verified or saved: it was built by hand, or pickled by fastfair 0.1.0. "
                "Solve the problem again"
            )
        return cast(Certificate, certificate)

    def _private_state(self) -> State:
        certificate = vars(self)["_certificate"]
        return {} if certificate is None else certificate._asdict()

    def _restore(self, private: State) -> None:
        self.__post_init__(self._certificate_type(**private) if private else None)
