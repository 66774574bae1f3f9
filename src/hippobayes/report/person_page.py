"""One person's page: the change of each hippocampus over their visits."""

from collections.abc import Mapping

import numpy as np

from hippobayes.change.draws import ChangeDraws
from hippobayes.change.files import change_path
from hippobayes.change.tables import measured_sides, pair_rows
from hippobayes.io.images import read_image
from hippobayes.io.layout import Layout
from hippobayes.report import formats
from hippobayes.report.blocks import Block, HtmlTable, Items, Section, Text, numbers, words
from hippobayes.report.gallery import Gallery, open_gallery
from hippobayes.report.pages import SIDES, write_page
from hippobayes.report.paths import person_page_path
from hippobayes.report.plots.visits import aligned_visits, person_trajectory


def write_person_page(
    layout: Layout, person: str, years: Mapping[str, float | None], simulated: bool
) -> None:
    """`years` are each scan's since the baseline."""
    sides = measured_sides(layout, person)
    flags = [f"{row['to']}: {row['flags']}" for row in pair_rows(layout, person) if row["flags"]]
    blocks: list[Block] = [Items(flags)] if flags else []
    with open_gallery(None, simulated) as gallery:
        blocks += _trajectory(sides, years, gallery)
        sections = [Section("change", "Change", blocks)]
        sections += [_images(layout, person, hemi, sides[hemi], gallery) for hemi in sides]
    content = {"title": person, "simulated": simulated, "sections": sections}
    write_page(person_page_path(layout, person), "sections.html", back="../report.html", **content)


def _percent(side: ChangeDraws) -> tuple[np.ndarray, np.ndarray]:
    """(visits, structures), and the (2, visits, structures) ends of its 95% interval."""
    ends = np.quantile(side.draws, [0.025, 0.975], axis=0)
    return 100 * np.expm1(side.mean), 100 * np.expm1(ends)


def _trajectory(
    sides: Mapping[str, ChangeDraws], years: Mapping[str, float | None], gallery: Gallery
) -> list[Block]:
    if not sides:
        return [Text("No two of this person's scans could be compared by registration.", "warn")]
    any_side = next(iter(sides.values()))
    known = [time for scan in any_side.scans if (time := years[scan]) is not None]
    times = [time - known[0] for time in known] if len(known) == len(any_side.scans) else None
    percent = {SIDES[hemi]: _percent(side) for hemi, side in sides.items()}
    whole = {name: (mean[:, -1], ends[..., -1]) for name, (mean, ends) in percent.items()}
    columns = [words("Structure", any_side.structures)]
    for name, (mean, ends) in percent.items():
        columns.append(numbers(name, formats.with_interval, mean[-1], *ends[:, -1]))
    note = (
        "Percent from the first visit to the last, with 95% intervals. At 1 mm the smoothness of "
        "the warp, more than the images, decides how a loss is shared between subfields. "
        "Their intervals leave that out, and are too narrow."
    )
    drawn = gallery.add("", person_trajectory(times, whole), "With 95% intervals.")
    return [drawn, HtmlTable(columns, note)]


def _images(layout: Layout, person: str, hemi: str, side: ChangeDraws, gallery: Gallery) -> Section:
    images, change, whole = (
        read_image(change_path(layout, person, hemi, f"{suffix}.nii.gz")).data
        for suffix in ("T1w", "logjacobian", "probseg")
    )
    names = [scan.removeprefix(f"{person}_") for scan in side.scans]
    caption = (
        "The visits after rigid alignment, cut across and along the hippocampus, with one "
        "outline. The person's right, or the front, is on the right. Blue is tissue lost."
    )
    figure = aligned_visits(names, images, change[..., -1], whole)
    return Section(hemi, f"{SIDES[hemi]} hippocampus", [gallery.add("", figure, caption)])
