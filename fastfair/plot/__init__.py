"""Pictures of results. They need matplotlib, from the "plot" extra.

Each function returns a matplotlib figure, and also writes it if it is given a ``path``. Pass
``figure=plt.figure()``, or a subfigure, to draw into one of your own.
"""

from __future__ import annotations

import os
import warnings
from typing import Any

from fastfair._api.answers.failures import Failures
from fastfair._api.answers.result import Result
from fastfair._api.answers.simulation import Simulation
from fastfair._core.extras import require
from fastfair._io.files import FilePath, file_name, whole_file
from fastfair._problems.flow import Flow
from fastfair.errors import InputError
from fastfair.plot._completions import draw_completions
from fastfair.plot._curves import draw_prefixes, draw_rules
from fastfair.plot._failures import draw_failures
from fastfair.plot._history import draw_history
from fastfair.plot._network import draw_network

__all__ = ["completions", "failures", "history", "network", "overview", "prefixes", "rules"]

_FORMATS = ("png", "svg", "pdf")


def prefixes(result: Result, path: FilePath | None = None, *, figure: Any = None) -> Any:
    """What the poorest users get against the most that they could, with the worst prefix marked."""
    _check(result, needs_profile=True)
    figure = _figure(figure, 5.6, 5.2)
    draw_prefixes(figure, result)
    return _finish(figure, path)


def network(result: Result, path: FilePath | None = None, *, figure: Any = None) -> Any:
    """The network, coloured by how full its links are, with the bottlenecks named.

    Nodes are where their file puts them, or else are laid out by hop distance.
    """
    _check(result, needs_flow=True)
    figure = _figure(figure, 7.6, 6.0)
    draw_network(figure, result)
    return _finish(figure, path)


def overview(result: Result, path: FilePath | None = None, *, figure: Any = None) -> Any:
    """`prefixes` beside `network`, or the one of them that applies."""
    _check(result)
    if not isinstance(result.problem, Flow):
        return prefixes(result, path, figure=figure)
    if result.profile is None or not len(result.x):
        return network(result, path, figure=figure)
    figure = _figure(figure, 12.0, 5.4)
    left, right = figure.subfigures(1, 2, width_ratios=(2, 3), wspace=0.03)
    draw_prefixes(left, result)
    draw_network(right, result)
    return _finish(figure, path)


def history(result: Result, path: FilePath | None = None, *, figure: Any = None) -> Any:
    """The bounds on α as they close, and the gap. For another objective, the gap alone."""
    _check(result)
    if not result.history:
        raise InputError("this result has no history: it took no rounds, or an older file holds it")
    figure = _figure(figure, 6.4, 5.2)
    draw_history(figure, result)
    return _finish(figure, path)


def rules(comparison: Any, path: FilePath | None = None, *, figure: Any = None) -> Any:
    """The rules of a `fastfair.compare` side by side: their rates, and how far each falls short."""
    results = getattr(comparison, "results", None)
    if not isinstance(results, dict) or not results:
        raise InputError(f"expected what ff.compare returns; got {type(comparison).__name__}")
    figure = _figure(figure, 11.0, 4.6)
    draw_rules(figure, results)
    return _finish(figure, path)


def completions(run: Simulation, path: FilePath | None = None, *, figure: Any = None) -> Any:
    """The completion times of a `fastfair.simulate`, and its slowdowns by size."""
    if not isinstance(run, Simulation):
        raise InputError(f"expected what ff.simulate returns; got {type(run).__name__}")
    figure = _figure(figure, 11.0, 4.4)
    draw_completions(figure, run)
    return _finish(figure, path)


def failures(report: Failures, path: FilePath | None = None, *, figure: Any = None) -> Any:
    """The worst scenarios of a `fastfair.failures`: what each class loses, and the utilisation."""
    if not isinstance(report, Failures):
        raise InputError(f"expected what ff.failures returns; got {type(report).__name__}")
    figure = _figure(figure, 10.0, 5.2)
    draw_failures(figure, report)
    return _finish(figure, path)


def _check(result: Any, *, needs_profile: bool = False, needs_flow: bool = False) -> None:
    if not isinstance(result, Result):
        raise InputError(f"expected what ff.solve returns; got {type(result).__name__}")
    if needs_profile and result.profile is None:
        why = "it has several priorities" if len(result.classes) > 1 else "solve with alpha=True"
        raise InputError(f"this result has no profile; {why}")
    if needs_profile and not len(result.x):
        raise InputError("this result has no users")
    if needs_flow and not isinstance(result.problem, Flow):
        raise InputError("only a flow problem has a network to draw")


def _figure(given: Any, width: float, height: float) -> Any:
    figures = require("matplotlib.figure", extra="plot", purpose="plotting")
    return figures.Figure((width, height), layout="constrained") if given is None else given


def _picture_format(path: FilePath) -> str:
    """The format that a path asks for. The command line calls this before it solves."""
    require("matplotlib", extra="plot", purpose="plotting")
    name = file_name(path)
    suffix = os.path.splitext(name)[1][1:].lower()
    if suffix not in _FORMATS:
        raise InputError(f"cannot draw {name}: end its name with .{', .'.join(_FORMATS)}")
    return suffix


def _finish(figure: Any, path: FilePath | None) -> Any:
    if path is not None:
        picture_format = _picture_format(path)
        with whole_file(path, binary=True) as file, warnings.catch_warnings(record=True) as caught:
            figure.figure.savefig(file, format=picture_format, dpi=110)
        # matplotlib warns of each character that its font lacks. Once is enough.
        for warning in {str(w.message).split(" ")[0]: w for w in caught}.values():
            warnings.warn(warning.message, stacklevel=3)
    return figure
