"""Figures of volumes. Tables have the columns of ``volumes.tsv``, and `group` as categories."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hippobayes.centiles.measures import sd_of_both
from hippobayes.report.gallery import Given, panels
from hippobayes.report.names import structure_unit
from hippobayes.report.pages import SIDES
from hippobayes.report.palette import GREY, VERMILION
from hippobayes.stats.intervals import Z_95

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CROWD = 150  # more points than this in one group are stored as pixels, to keep the file small


def both_sides(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean of left and right for each scan that has both."""
    grouped = rows.groupby(["scan", "structure"], sort=False)
    sds = sd_of_both(grouped["sd_mm3"].first().to_numpy(), grouped["sd_mm3"].last().to_numpy())
    mean, half = grouped["volume_mm3"].mean(), Z_95 * np.nan_to_num(sds.astype(float)) / 2
    columns = {"volume_mm3": mean, "low_mm3": (mean - half).clip(lower=0), "high_mm3": mean + half}
    means = pd.DataFrame(columns | {"group": grouped["group"].first()})
    return means[grouped.size() == len(SIDES)].reset_index()


def sides_by_group(whole: pd.DataFrame, colours: dict[str, str], column: str, bars: bool) -> Figure:
    """`column` is that of the groups."""
    figure, axes = panels(2, 2, (4.6, 3.2), shared=True)
    for axis, (hemi, side) in zip(axes, SIDES.items(), strict=True):
        _people(axis, whole[whole["hemi"] == hemi], colours, bars, counts=True)
        axis.set(title=f"{side} hippocampus", xlabel=column)
    axes[0].set_ylabel("volume (mm³)")
    return figure


def structures_by_group(
    means: pd.DataFrame, titles: Mapping[str, str], colours: dict[str, str], column: str, bars: bool
) -> Figure:
    """A panel for each structure in `titles`."""
    figure, axes = panels(len(titles), 4, (2.7, 2.4))
    for axis, (name, title) in zip(axes, titles.items(), strict=True):
        _people(axis, means[means["structure"] == name], colours, bars, counts=False)
        unit = structure_unit(name)
        axis.set(title=title.replace(" (", "\n("), ylabel="volume (mm³)" if unit == "mm³" else unit)
    figure.supxlabel(column, size=9.5)
    return figure


def _people(
    axis: Axes, rows: pd.DataFrame, colours: dict[str, str], bars: bool, counts: bool
) -> None:
    """Each group's people in order of volume, and beside them its mean with a 95% interval."""
    names = []
    for position, (name, colour) in enumerate(colours.items()):
        own = rows[rows["group"] == name].sort_values("volume_mm3")
        values, count = own["volume_mm3"], len(own)
        across = position - 0.38 + 0.6 * (np.arange(count) + 0.5) / count
        look: dict[str, Any] = {"color": colour, "rasterized": count > _CROWD}
        if bars:
            axis.vlines(across, own["low_mm3"], own["high_mm3"], lw=0.9, alpha=0.5, **look)
        axis.plot(across, values, "o", markersize=3.5 if count < 40 else 1.5, **look)
        if count > 1:
            half = stdtrit(count - 1, 0.975) * values.sem()
            axis.errorbar(
                position + 0.32, values.mean(), half, fmt="D", color="black", ms=4, lw=1.3
            )
        short = textwrap.fill(name, (36 if counts else 22) // len(colours) + 4, max_lines=3)
        names.append(f"{short}\nn = {count}" if counts else short)
    axis.set_xticks(range(len(names)), names)
    axis.set_xlim(-0.55, len(names) - 0.45)


def differences(rows: pd.DataFrame, label: str, ax: Given = None) -> Figure:
    """`rows` of ``differences.tsv``, as percentages of the controls' mean."""
    figure, (axis,) = panels(1, 1, (7.4, 0.8 + 0.27 * len(rows)), given=ax)
    scale, places = 100 / rows["mean_control"].abs(), np.arange(len(rows))
    axis.axvline(0, color=GREY, lw=0.8)
    axis.hlines(places, scale * rows["low"], scale * rows["high"], color=VERMILION)
    axis.plot(rows["percent"], places, "o", color=VERMILION, markersize=4.5)
    axis.set_yticks(places, rows["measure"])
    axis.set(ylim=(len(rows) - 0.5, -0.5), xlabel=label)
    return figure


def against_truth(rows: pd.DataFrame, colours: dict[str, str], bars: bool) -> Figure:
    """Whole hippocampi, with the further column `true_mm3`."""
    figure, (axis,) = panels(1, 1, (4.4, 4.0))
    for name, colour in colours.items():
        own = rows[rows["group"] == name]
        if bars:
            axis.vlines(own["true_mm3"], own["low_mm3"], own["high_mm3"], colour, lw=0.9, alpha=0.5)
        axis.plot(own["true_mm3"], own["volume_mm3"], "o", color=colour, ms=3.5, label=name)
    span = [*axis.get_xlim(), *axis.get_ylim()]
    limits = (min(span), max(span))
    axis.plot(limits, limits, color=GREY, lw=0.8, zorder=0)
    axis.set(xlim=limits, ylim=limits, xlabel="true volume (mm³)", ylabel="measured volume (mm³)")
    axis.legend(loc="upper left")
    return figure
