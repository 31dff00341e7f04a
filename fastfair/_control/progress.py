"""A progress bar that shows the proven gap closing."""

import math

_WAITING = "no bound yet"


class GapBar:
    """Fills, on a logarithmic scale, as the gap falls from 100% to ``eps``."""

    def __init__(self, eps: float) -> None:
        from tqdm import tqdm

        self._eps, self._digits = eps, max(2, -1 - math.floor(math.log10(eps)))
        self._bar = tqdm(
            desc=_WAITING, total=1.0, miniters=0, bar_format="{desc} |{bar}| {elapsed}"
        )

    def show(self, gap: float, part: tuple[int, int], settled: float | None) -> None:
        """``part`` is the class and their number. The share ``settled`` takes the gap's place."""
        done = math.log(min(max(gap, self._eps), 1.0)) / math.log(min(self._eps, 0.5))
        text = _WAITING
        if settled is not None:
            done, text = settled, f"{settled:.0%} of the users settled"
        elif math.isfinite(gap):
            text = f"gap {gap:.{self._digits}%}, goal {self._eps:.{self._digits}%}"
        text = f"class {part[0] + 1} of {part[1]}: " * (part[1] > 1) + text
        self._bar.set_description_str(text, refresh=False)
        self._bar.update(max(0.0, (part[0] + min(done, 1.0)) / part[1] - self._bar.n))

    def close(self) -> None:
        self._bar.close()
