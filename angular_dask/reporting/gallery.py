"""Which figures a report has, and what is said under each."""

from dataclasses import dataclass
from functools import cached_property, partial

import xarray as xr

from angular_dask.clock import Clock
from angular_dask.evaluation.angles import chosen_angles, skill_by_angle
from angular_dask.evaluation.groups import ALL, Groups, largest_first, series_groups
from angular_dask.evaluation.results import names_of
from angular_dask.reporting import figures
from angular_dask.reporting.figures import skill as skill_figures
from angular_dask.reporting.figures import style
from angular_dask.reporting.figures.angles import draw_skill_by_angle, tuning
from angular_dask.reporting.figures.selection import featured
from angular_dask.reporting.findings import Findings
from angular_dask.reporting.pictures import Picture, picture
from angular_dask.reporting.reading import has_quantiles, sampled_series
from angular_dask.reporting.wording import listed, signed
from angular_dask.store.stored import load

_MOST_BARS_IN_ONE_ROW = 20


@dataclass(frozen=True)
class Gallery:
    """Each section's pictures. One whose variable the backtest did not keep is left out."""

    findings: Findings
    groups: Groups
    alone: list[str]

    @property
    def not_kept(self) -> list[str]:
        """The variables whose figures are missing."""
        results = self.findings.results
        needed = ["forecast", "forecaster_forecast"] * ("quantile" in results.dims)
        needed += ["forecast"] * ("category" in results.dims)
        return [name for name in needed if name not in results]

    def skill(self) -> list[Picture]:
        findings = self.findings
        if not findings.is_scored:
            return []
        if findings.challengers.empty:
            return self._levels()[1:]
        to_date = picture(
            "Skill to date",
            "What the ranking would have said on each date. A step is one bad round; a level line "
            "is a steady difference.",
            partial(
                figures.skill_to_date,
                findings.contest,
                combiners=self._featured,
                window=findings.window,
                benchmark=findings.benchmark,
            ),
        )
        return [*self._series(), to_date, *self._levels()]

    def angles(self) -> list[Picture]:
        return [*self._fixed_angles(), *self._chosen_angles(), *self._cell()]

    def fans(self) -> list[Picture]:
        """The best combiner in the largest series, a middling one, and its best and worst."""
        findings = self.findings
        if not self._has_quantiles("forecast"):
            return []
        chosen, combiner = self._fan_series(), findings.combiners["combiner"].iloc[0]
        few = findings.contest.sel(
            series=list(chosen), combiner=[combiner], window=[findings.window]
        )
        few = few.assign(forecast=load(few["forecast"])[0])
        draw = partial(figures.fan_chart, few, combiner=combiner)
        return [
            picture(style.series_words(findings.names[code]), words, partial(draw, series=code))
            for code, words in chosen.items()
        ]

    def members(self) -> Picture:
        caption = "How many forecasts there were to combine. Reference forecasters are not counted."
        draw = partial(figures.members_per_origin, self.findings.results)
        return picture("Members per origin", caption, draw)

    def _has_quantiles(self, *variables: str) -> bool:
        return all(has_quantiles(self.findings.results, name) for name in variables)

    @cached_property
    def _featured(self) -> list[str]:
        combiners = self.findings.combiners
        in_window = combiners[combiners["window"].isin([self.findings.window, "any"])]
        return featured(in_window["combiner"].tolist())

    @cached_property
    def _sample(self) -> xr.Dataset:
        """The contest in the window shown, for the series whose quantiles and angles are read."""
        contest = self.findings.contest.sel(window=[self.findings.window])
        positions = sampled_series(self.findings.results)
        return contest.isel(series=positions) if len(positions) < len(contest.series) else contest

    @property
    def _sample_note(self) -> str:
        taken, count = self._sample.sizes["series"], self.findings.results.sizes["series"]
        return f" From a sample of {taken:,} of the {count:,} series." * (taken < count)

    def _series(self) -> list[Picture]:
        findings = self.findings
        if findings.contenders.empty:
            return []
        entry = findings.contenders.index[0]
        skill = findings.by_series[entry].dropna().rename(index=findings.names)
        if len(skill) < 2:
            return []
        caption = f"Bars to the right are series in which {entry} beat {findings.benchmark}."
        height, ordered = style.SIZE[1], list(skill.sort_values().index)
        if len(skill) > skill_figures.MOST_BARS:
            caption += f" Best: {listed(ordered[:-4:-1])}. Worst: {listed(ordered[:3])}."
        elif len(skill) > _MOST_BARS_IN_ONE_ROW:
            height = max(2.25 * height, 0.8 + 0.16 * len(skill))
        draw = partial(skill_figures.draw_skill_by_series, skill, entry)
        return [picture("Skill in each series", caption, draw, height)]

    def _levels(self) -> list[Picture]:
        against = self.findings.benchmark
        theirs = ["forecaster_forecast"] * len(self.findings.comparison.forecasters)
        if not self._has_quantiles("forecast", *theirs):
            return []
        profile = skill_figures.level_profile(self._sample, self._featured, None, against)
        return [
            picture(
                "Skill at each level",
                f"Above zero beats {against}. The two ends decide how good the wide intervals "
                f"are.{self._sample_note}",
                partial(skill_figures.draw_skill_by_level, profile),
            ),
            picture(
                "Reliability",
                "A calibrated forecast follows the grey diagonal. A flatter line is too sure of "
                f"itself; a line above the diagonal forecasts too high.{self._sample_note}",
                partial(skill_figures.draw_reliability, profile),
            ),
        ]

    def _fixed_angles(self) -> list[Picture]:
        findings = self.findings
        if "score_by_angle" not in findings.results or not findings.is_scored:
            return []
        groups = self._sampled_groups()
        curves = skill_by_angle(self._sample, benchmark=findings.benchmark, groups=groups or None)
        draw = partial(draw_skill_by_angle, load(curves["skill"].isel(window=0))[0], findings.names)
        caption = (
            f"Skill against {findings.benchmark} had one angle been used throughout. The dots are "
            f"best only in hindsight.{self._sample_note}"
        )
        pictures = [picture("Skill at each fixed angle", caption, partial(draw, by_group=False))]
        if groups:
            caption = "The same for each group of series, with the first of those weightings."
            pictures.append(picture("Fixed angles by group", caption, partial(draw, by_group=True)))
        return pictures

    def _sampled_groups(self) -> dict[str, str]:
        """The group of each series in the sample, as it is among all the series."""
        if self.groups in (None, "series"):
            return {}
        codes, taken = list(self.findings.names), set(names_of(self._sample, "series"))
        members = series_groups(self.findings.results, self.groups, self.alone)
        pairs = ((codes[i], name) for name, some in members.items() if name != ALL for i in some)
        return {code: name for code, name in pairs if code in taken}

    def _chosen_angles(self) -> list[Picture]:
        contest, window = self.findings.contest, self.findings.window
        # With no score to learn from, an angle is only where its combiner starts.
        if not self.findings.has_truth or Clock.of(contest).least_wait is None:
            return []
        if not (tuners := tuning(chosen_angles(contest).sel(window=window).compute())):
            return []
        best = self.findings.combiners["combiner"].iloc[0]
        shown = list(dict.fromkeys([best] * (best in tuners and "switching" not in best) + tuners))
        where = "the four largest series"
        if contest.sizes["series"] <= 4:
            where = "each series" if contest.sizes["series"] > 1 else "the only series"
        return [
            picture(
                "Which angles were chosen",
                "Every choice after the burn-in, each made only from what was known at its origin.",
                partial(figures.angle_histogram, contest, window=window, combiners=shown[:2]),
            ),
            picture(
                "How the choice moved",
                f"The chosen angle in {where}. A jump follows a large miss, or a past "
                "that hardly favours one angle over another.",
                partial(figures.angle_paths, contest, window=window, combiner=shown[0]),
            ),
        ]

    def _cell(self) -> list[Picture]:
        if not self._has_quantiles("forecaster_forecast"):
            return []
        caption = (
            "The members’ CDFs, averaged with equal weights. Horizontal averaging keeps their "
            "width; vertical averaging spreads to cover their disagreement; an angle lies between."
        )
        draw = partial(figures.cell_cdfs, self.findings.results, window=self.findings.window)
        return [picture("One cell, combined three ways", caption, draw)]

    def _fan_series(self) -> dict[str, str]:
        """Up to four series, each with why it was picked."""
        findings, codes = self.findings, list(self.findings.names)
        if not findings.has_truth:
            return dict.fromkeys(codes[:4], "It has no observations to compare with.")
        by_size = [codes[i] for i in largest_first(findings.results)]
        chosen = {by_size[0]: "The largest series." if len(codes) > 1 else "The only series."}
        entry = findings.combiners.index[0]
        skill = findings.by_series[entry].dropna()
        if skill.nunique() > 1 and entry in findings.contenders.index:
            for code, word in ((skill.idxmax(), "best"), (skill.idxmin(), "worst")):
                words = f"Its {word} series against {findings.benchmark}: {signed(skill[code])}%."
                chosen[code] = f"{chosen.get(code, '')} {words}".strip()
        for code in [by_size[len(codes) // 2], *by_size[:4]]:
            if len(chosen) < 4:
                chosen.setdefault(code, f"Number {by_size.index(code) + 1:,} by size.")
        return chosen
