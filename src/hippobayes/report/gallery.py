"""Saving the study's figures as SVG, and showing those same files in the report."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import matplotlib
import numpy as np

from hippobayes.io.atomic import write_text
from hippobayes.io.layout import Layout
from hippobayes.report.blocks import Drawing
from hippobayes.report.pages import data_url
from hippobayes.report.palette import VERMILION
from hippobayes.report.paths import figure_folder

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Given: TypeAlias = "Axes | Iterable[Axes] | None"  # a caller's own axes, one for each panel

_STYLE = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "savefig.dpi": 200,
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "hippobayes",  # the same results give the same bytes
    "text.parse_math": False,  # a group may be called $1
}


@dataclass(frozen=True)
class Gallery:
    layout: Layout | None  # with none, a figure is only in its page
    simulated: bool

    def add(self, name: str, figure: Figure, caption: str) -> Drawing:
        if self.simulated:
            figure.suptitle("Simulated data", x=0.995, ha="right", size=8.5, color=VERMILION)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None, "Description": caption})
        link = ""
        if self.layout:
            path = figure_folder(self.layout) / f"{name}.svg"
            write_text(path, text.getvalue())
            link = path.relative_to(self.layout.root).as_posix()
        return Drawing(data_url(text.getvalue().encode(), "svg+xml"), link, caption)


@contextmanager
def open_gallery(layout: Layout | None, simulated: bool) -> Iterator[Gallery]:
    """Figures made within take the report's style, whatever the user's matplotlibrc says."""
    if layout:
        figure_folder(layout).mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        yield Gallery(layout, simulated)


def new_figure(inches: tuple[float, float]) -> Figure:
    from matplotlib.figure import Figure  # slow to import, and a report of one scan has none

    return Figure(inches, layout="constrained")


def panels(
    count: int, across: int, size: tuple[float, float], *, shared: bool = False, given: Given = None
) -> tuple[Figure, list[Axes]]:
    """`count` axes of about `size` inches each, at most `across` in a row; or the `given` ones."""
    if given is not None:
        own = list(np.ravel(np.array(given, dtype=object)))
        if len(own) != count:
            raise ValueError(f"this figure needs {count} axes, and {len(own)} were given")
        return own[0].figure.figure, own  # a subfigure's figure is the root
    rows = -(-count // across)
    columns = -(-count // rows)
    figure = new_figure((size[0] * columns + 0.3, size[1] * rows + 0.3))
    axes = list(figure.subplots(rows, columns, squeeze=False, sharey=shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]
