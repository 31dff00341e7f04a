"""Names and bounds, as reports and pictures show them."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal


def printable(label: object, longest: int = 40) -> str:
    """A name that can neither steer a terminal nor break a line."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label)[: longest + 1])
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def upper(bound: float, places: int = 4) -> str:
    """Rounded outwards, so that the printed bound is still true."""
    return _rounded(bound * (1 - 1e-12), places, ROUND_CEILING)


def lower(bound: float, places: int = 4) -> str:
    return _rounded(bound * (1 + 1e-12), places, ROUND_FLOOR)


def _rounded(value: float, places: int, rounding: str) -> str:
    if not value < 1e9:
        return f"{value:g}"
    return str(Decimal(value).quantize(Decimal(10) ** -places, rounding))
