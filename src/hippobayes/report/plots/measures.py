"""A user's measures by group."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hippobayes.cohort.measures import Factor, Measure
from hippobayes.report.gallery import panels
from hippobayes.report.palette import series_colour

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 500  # of one group


def measures_by_group(measures: Sequence[Measure], groups: Factor) -> Figure:
    """A box and each person's dot."""
    members = {name: rows for name, rows in groups.members.items() if rows.any()}
    members = dict(list(members.items())[:12]) or {"everyone": groups.missing}
    figure, axes = panels(len(measures), 3, (1.6 + 0.7 * len(members), 3.0))
    for axis, measure in zip(axes, measures, strict=True):
        samples = [measure.values[rows & ~measure.missing] for rows in members.values()]
        axis.boxplot(samples, widths=0.6, showfliers=False, medianprops={"color": "black"})
        for place, values in enumerate(sample[:_MOST_DOTS] for sample in samples):
            across = place + 0.8 + 0.4 * (np.arange(len(values)) * 0.618 % 1)
            axis.plot(across, values, "o", ms=2.5, alpha=0.5, color=series_colour(place))
        names = [f"{name}\nn = {len(v)}" for name, v in zip(members, samples, strict=True)]
        axis.set_xticks(range(1, len(names) + 1), names)
        axis.set_title(measure.name)
    return figure
