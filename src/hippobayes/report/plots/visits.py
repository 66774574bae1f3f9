"""Figures of change over time: people's trajectories, their images, and conversion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hippobayes.arrays import FloatArray
from hippobayes.report.gallery import new_figure, panels
from hippobayes.report.palette import BLUE, GREY, YELLOW, series_colour
from hippobayes.stats.intervals import Z_95

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CROWD = 60  # people, above which bars are left out and lines stored as pixels
_MOST_PERCENT = 20  # at the ends of the map's scale
_SECTIONS = {"head": 0.75, "body": 0.35}  # the share of the hippocampus behind each


def trajectories(changes: pd.DataFrame) -> Figure:
    """A panel for each measure of ``changes.tsv``, with a line for each person."""
    measures = list(changes.groupby("measure", sort=False))[:6]
    is_timed = changes["years"].notna().all()
    groups = changes["group"].fillna("everyone")
    colours = {name: series_colour(index) for index, name in enumerate(sorted(groups.unique()))}
    figure, axes = panels(len(measures), 3, (4.6, 3.4))
    for axis, (name, rows) in zip(axes, measures, strict=True):
        people = rows.groupby("participant_id", sort=False)
        times = rows["years"] if is_timed else people.cumcount() + 1
        crowded = people.ngroups > _CROWD
        axis.axhline(0, color=GREY, lw=0.6)
        for _, own in list(people)[:2000]:
            colour, x, y = colours[groups[own.index[0]]], times[own.index], own["percent"]
            axis.plot([0, *x], [0, *y], color=colour, lw=0.8, alpha=0.6, rasterized=crowded)
            if not crowded:
                half = 100 * Z_95 * own["sd"].fillna(0) / own["baseline"].abs()
                axis.errorbar(x, y, half, fmt="o", color=colour, ms=3, lw=0.9)
        along = "years since the first visit" if is_timed else "visits after the first"
        axis.set(title=name, xlabel=along, ylabel="change (%)")
    for group, colour in colours.items():
        axes[0].plot([], [], color=colour, label=group)
    axes[0].legend()
    return figure


def person_trajectory(
    years: Sequence[float] | None, sides: Mapping[str, tuple[FloatArray, FloatArray]]
) -> Figure:
    """Each side's (visits,) change in percent, and its (2, visits) interval."""
    figure, (axis,) = panels(1, 1, (5.5, 3.2))
    axis.axhline(0, color=GREY, lw=0.6)
    for index, (name, (percent, ends)) in enumerate(sides.items()):
        times = np.arange(len(percent)) if years is None else np.array(years)
        times = times + 0.012 * index * np.ptp(times)
        errors = np.abs(ends - percent)
        axis.errorbar(times, percent, errors, fmt="o-", color=series_colour(index), label=name)
    along = "visits after the first" if years is None else "years since the first visit"
    axis.set(xlabel=along, ylabel="change of the whole hippocampus (%)")
    axis.legend()
    return figure


def aligned_visits(
    names: Sequence[str], images: FloatArray, log_change: FloatArray, whole: FloatArray
) -> Figure:
    """A column for each of (x, y, z, visits) `images`, and one for the (x, y, z) change."""
    cumulative = whole.sum(axis=(0, 2)).cumsum() / whole.sum()
    cuts: dict[str, tuple[int | slice, ...]] = {
        name: (slice(None), int(np.searchsorted(cumulative, share)))
        for name, share in _SECTIONS.items()
    }
    cuts["sagittal"] = (int(whole.sum(axis=(1, 2)).argmax()), slice(None))
    shapes = [whole[cut].shape for cut in cuts.values()]
    heights = [tall / wide for wide, tall in shapes]
    figure = new_figure((2.0 * len(names) + 3, 2.0 * sum(heights) + 0.5))
    axes = figure.subplots(len(cuts), len(names) + 1, height_ratios=heights)
    percent = np.where(whole > 0.3, 100 * np.expm1(log_change), np.nan)
    for row, (label, cut) in zip(axes, cuts.items(), strict=True):
        for visit, axis in enumerate(row):
            _slice(axis, images[cut][..., visit % len(names)], whole[cut])
        scale = {"vmin": -_MOST_PERCENT, "vmax": _MOST_PERCENT}
        shown = row[-1].imshow(percent[cut].T, "RdBu_r", origin="lower", alpha=0.85, **scale)
        row[0].set_ylabel(label)
    for axis, name in zip(axes[0], [*names, "first to last"], strict=True):
        axis.set_title(name)
    figure.colorbar(shown, ax=axes, shrink=0.6, pad=0.01, label="local change of volume (%)")
    return figure


def _slice(axis: Axes, values: FloatArray, whole: FloatArray) -> None:
    axis.imshow(values.T, "gray", origin="lower", vmin=0, vmax=118, interpolation="bicubic")
    if whole.max() > 0.5:
        axis.contour(whole.T, [0.5], colors=YELLOW, linewidths=0.5)
    axis.set(xticks=[], yticks=[], frame_on=False)


def conversion_curves(curves: pd.DataFrame, methods: Sequence[str]) -> Figure:
    """From ``kaplan_meier.tsv``: everyone with an interval, and the thirds of some `methods`."""
    figure, axes = panels(1 + len(methods), 3, (3.6, 3.1), shared=True)
    for axis, method in zip(axes, ["all", *methods], strict=True):
        groups = curves[curves["method"] == method].groupby("group", sort=False)
        for index, (name, rows) in enumerate(groups):
            x, y, low, high = (
                [0, *rows[c]] for c in ("months", "converted_percent", "low", "high")
            )
            axis.step(x, y, where="post", color=series_colour(index), label=name)
            if method == "all":
                axis.fill_between(x, low, high, step="post", color=BLUE, alpha=0.15, lw=0)
        axis.set(title="everyone at risk" if method == "all" else method, xlabel="months")
        if groups.ngroups > 1:
            axis.legend(loc="upper left")
    axes[0].set(ylabel="converted (%)", ylim=(0, 100))
    return figure
