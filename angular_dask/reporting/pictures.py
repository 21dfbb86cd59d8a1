"""A figure as an image for the page."""

import base64
import io
import warnings
from dataclasses import dataclass
from typing import Protocol

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from angular_dask.reporting.figures import style

_SETTINGS = {
    "font.size": 10.5,
    "text.color": style.INK,
    "axes.labelcolor": style.INK,
    # Text stays text, so that the browser's fonts can draw any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "angular-dask",
}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str
    is_tall: bool = False


class Drawing(Protocol):
    def __call__(self, *, ax: Axes) -> Axes: ...


def picture(title: str, caption: str, draw: Drawing, height: float = style.SIZE[1]) -> Picture:
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing from font|Matplotlib currently does not"
        )
        figure = Figure(figsize=(style.SIZE[0], height), layout="constrained")
        draw(ax=figure.add_subplot())
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type"]))
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return Picture(title, caption, source, is_tall=height > style.SIZE[1])
