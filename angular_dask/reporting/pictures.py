"""A figure as an image for the page."""

import base64
import io
import warnings
from dataclasses import dataclass
from typing import Protocol

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path

from angular_dask.reporting.figures import style

_POINTS_AN_INCH = 72
# In points: a line of text with its padding, and the margin that keeps ink off the edge.
_LINE, _EDGE = 17, 4
_SETTINGS = {
    "axes.titley": 1,  # so that no room is measured for a title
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
        figure = Figure(figsize=(style.SIZE[0], height), dpi=_POINTS_AN_INCH)
        _fit(draw(ax=figure.add_subplot()), *figure.bbox.size)
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type"]))
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return Picture(title, caption, source, is_tall=height > style.SIZE[1])


def _fit(ax: Axes, width: float, height: float) -> None:
    """Set the margins from the labels' sizes. Matplotlib's own layout draws everything thrice."""
    left = _EDGE + _LINE + 8 + _widest_tick(ax.yaxis)
    right = _EDGE + _widest_tick(ax.xaxis) / 2
    bottom, top = _EDGE + 2 * _LINE, height - 2 * _EDGE
    if (legend := ax.get_legend()) is not None:
        box = legend.get_window_extent()
        top -= box.height + 0.02 * height
        # A legend that is wider than the axes starts further left.
        overhang = min(max(0, box.width + left + _EDGE - width), left - _EDGE)
        legend.set_bbox_to_anchor((-overhang / (width - left - right), 1.02))
    ax.set_position(
        (left / width, bottom / height, 1 - (left + right) / width, (top - bottom) / height)
    )
    page = ax.figure.transFigure
    ax.xaxis.set_label_coords((left + width - right) / 2 / width, (_LINE - 2) / height, page)
    ax.yaxis.set_label_coords((_LINE - 2) / width, (top + bottom) / 2 / height, page)


def _widest_tick(axis: Axis) -> float:
    labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    font = axis.majorTicks[0].label1.get_fontproperties()
    longest = sorted(labels, key=len)[-5:]
    return max(
        (
            text_to_path.get_text_width_height_descent(text, font, False)[0]
            for text in longest
            if text
        ),
        default=0,
    )
