"""Which figures a report has, what is said under each, and each as an image for the page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from angular_dask.evaluation.angles import chosen_angles
from angular_dask.evaluation.comparison import names_of
from angular_dask.evaluation.groups import Groups, largest_first
from angular_dask.reporting import figures
from angular_dask.reporting.figures import style
from angular_dask.reporting.figures.angles import tuning
from angular_dask.reporting.figures.selection import featured
from angular_dask.reporting.figures.skill import MOST_BARS
from angular_dask.reporting.findings import Findings
from angular_dask.reporting.wording import listed, signed

_MOST_BARS_IN_ONE_ROW = 20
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


def angle_pictures(findings: Findings, groups: Groups, alone: Iterable[str]) -> list[Picture]:
    results, window = findings.results, findings.window
    pictures = []
    if "score_by_angle" in results and findings.is_scored:
        draw = partial(figures.skill_by_angle, results, window=window, benchmark=findings.benchmark)
        caption = (
            f"Skill against {findings.benchmark} had one angle been used throughout. The dots are "
            "best only in hindsight."
        )
        pictures.append(_picture("Skill at each fixed angle", caption, draw))
        if groups not in (None, "series"):
            caption = "The same for each group of series, with the first of those weightings."
            draw = partial(draw, groups=groups, alone=alone)
            pictures.append(_picture("Fixed angles by group", caption, draw))
    if tuners := tuning(chosen_angles(results).sel(window=window).compute()):
        best = findings.combiners["combiner"].iloc[0]
        shown = list(dict.fromkeys([best] * (best in tuners and "switching" not in best) + tuners))
        pictures += [
            _picture(
                "Which angles were chosen",
                "Every choice after the burn-in, each made only from what was known at its origin.",
                partial(figures.angle_histogram, results, window=window, combiners=shown[:2]),
            ),
            _picture(
                "How the choice moved",
                "The chosen angle in the largest series. A jump follows a large miss, or a past "
                "that hardly favours one angle over another.",
                partial(figures.angle_paths, results, window=window, combiner=shown[0]),
            ),
        ]
    pictures.append(
        _picture(
            "One cell, combined three ways",
            "The members’ CDFs, averaged with equal weights. Horizontal averaging keeps their "
            "width; vertical averaging spreads to cover their disagreement; an angle lies between.",
            partial(figures.cell_cdfs, results, window=window),
        )
    )
    return pictures


def skill_pictures(findings: Findings) -> list[Picture]:
    if not findings.is_scored:
        return []
    results = findings.results
    options: dict[str, Any] = {"window": findings.window, "benchmark": findings.benchmark}
    in_window = findings.combiners[findings.combiners["window"].isin([findings.window, "any"])]
    shown = featured(in_window["combiner"].tolist())
    pictures = [
        _picture(
            "Reliability",
            "A calibrated forecast follows the grey diagonal. A flatter line is too sure of "
            "itself; a line above the diagonal forecasts too high.",
            partial(figures.reliability, results, combiners=shown, **options),
        )
    ]
    if findings.challengers.empty:
        return pictures
    by_level = _picture(
        "Skill at each level",
        f"Above zero beats {findings.benchmark}. The two ends decide how good the wide intervals "
        "are.",
        partial(figures.skill_by_level, results, combiners=shown, **options),
    )
    to_date = _picture(
        "Skill to date",
        "What the ranking would have said on each date. A step is one bad week; a level line is "
        "a steady difference.",
        partial(figures.skill_to_date, results, combiners=shown, **options),
    )
    return [*_series_picture(findings), to_date, by_level, *pictures]


def fan_pictures(findings: Findings) -> list[Picture]:
    """The best combiner in the largest series, a middling one, and its best and worst."""
    results, entry = findings.results, findings.combiners.index[0]
    names = names_of(results, "series")
    by_size = [names[i] for i in largest_first(results)]
    chosen = {by_size[0]: "The largest series." if len(names) > 1 else "The only series."}
    skill = findings.by_series[entry].dropna()
    if skill.nunique() > 1 and entry in findings.contenders.index:
        for name, word in ((skill.idxmax(), "best"), (skill.idxmin(), "worst")):
            words = f"Its {word} series against {findings.benchmark}: {signed(skill[name])}%."
            chosen[name] = f"{chosen.get(name, '')} {words}".strip()
    for name in [by_size[len(names) // 2], *by_size[:4]]:
        if len(chosen) < 4:
            chosen.setdefault(name, f"Number {by_size.index(name) + 1:,} by size.")
    combiner = findings.combiners["combiner"].iloc[0]
    draw = partial(figures.fan_chart, results, combiner=combiner, window=findings.window)
    return [
        _picture(style.series_words(name), words, partial(draw, series=name))
        for name, words in chosen.items()
    ]


def members_picture(findings: Findings) -> Picture:
    caption = "How many forecasts there were to combine. Reference forecasters are not counted."
    draw = partial(figures.members_per_origin, findings.results)
    return _picture("Members per origin", caption, draw)


def _series_picture(findings: Findings) -> list[Picture]:
    if findings.contenders.empty:
        return []
    entry, best = findings.contenders.index[0], findings.contenders.iloc[0]
    skill = findings.by_series[entry].dropna().sort_values()
    if len(skill) < 2:
        return []
    caption = f"Bars to the right are series in which {entry} beat {findings.benchmark}."
    height = style.SIZE[1]
    if len(skill) > MOST_BARS:
        caption += (
            f" Best: {listed(list(skill.index[:-4:-1]))}. Worst: {listed(list(skill.index[:3]))}."
        )
    elif len(skill) > _MOST_BARS_IN_ONE_ROW:
        height = max(2.25 * height, 0.8 + 0.16 * len(skill))
    draw = partial(
        figures.skill_by_series,
        findings.results,
        combiner=best["combiner"],
        window=best["first_window"],
        benchmark=findings.benchmark,
    )
    return [_picture("Skill in each series", caption, draw, height)]


def _picture(
    title: str, caption: str, draw: Callable[..., Any], height: float = style.SIZE[1]
) -> Picture:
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
