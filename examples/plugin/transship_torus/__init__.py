"""The earth mover's distance between histograms whose axes wrap around, such as hours or angles."""

from typing import Any

from numpy.typing import ArrayLike

from transship import plugins
from transship_torus.front_end import TorusResult


def torus_emd(a: ArrayLike, b: ArrayLike, **options: Any) -> TorusResult:
    """Each histogram is scaled to a total of 1, and a step to a neighbouring bin costs 1."""
    return plugins.solve("torus", (a, b), **options)
