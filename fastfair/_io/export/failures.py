"""Failures as a table."""

from __future__ import annotations

from typing import Any

from fastfair._core.extras import require
from fastfair._io.display import join_path, printable
from fastfair._io.export.tables import unit_column, write_csv
from fastfair._io.files import FilePath
from fastfair._results.failures import Failures, Link

_NAMED_LINKS = 2


def to_csv(report: Failures, path: FilePath) -> None:
    table = columns(report)
    table["links"] = [" | ".join(map(join_path, links)) for links in report.scenarios]
    write_csv(path, list(table), zip(*table.values(), strict=True))


def to_frame(report: Failures) -> Any:
    return require("pandas", extra="pandas", purpose="a data frame").DataFrame(columns(report))


def columns(report: Failures) -> dict[str, Any]:
    classes = report.lost_by_class if len(report.lost_by_class) > 1 else {}
    return {
        "scenario": list(range(len(report.scenarios))),
        "links": report.scenarios,
        "lost": report.lost,
        **{f"lost_priority_{priority}": lost for priority, lost in classes.items()},
        "utilisation": report.utilisation,
        "cut_off": list(map(len, report.cut_off)),
        "below_minimum": list(map(len, report.below_minimum)),
        **{name: [unit] * len(report.lost) for name, unit in unit_column(report.intact).items()},
    }


def name_of(scenario: list[Link], longest: int = 40) -> str:
    """For people. A link's two directions are named once."""
    links = list({frozenset(link): link for link in scenario[::-1]}.values())[::-1]
    names = [" - ".join(printable(end, longest) for end in link) for link in links[:_NAMED_LINKS]]
    more = len(links) - len(names)
    return (", ".join(names) or "no link") + f" and {more:,} more" * (more > 0)
