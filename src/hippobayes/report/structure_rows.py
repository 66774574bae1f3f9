"""The subfields, the regions and the occupancy as rows of one table."""

import pandas as pd

from hippobayes.cohort.scans.volumes import occupancy_as_volumes
from hippobayes.structures import WHOLE, structure


def region_rows(regions: pd.DataFrame, occupancy: pd.DataFrame) -> pd.DataFrame:
    """Both tables in the columns of ``regions.tsv``."""
    return pd.concat([regions, occupancy_as_volumes(occupancy)], ignore_index=True)


def in_order(volumes: pd.DataFrame, regions: pd.DataFrame) -> pd.DataFrame:
    """The whole hippocampus, the `regions` and the subfields, with a `title` and `is_region`.

    A subfield is titled as its atlas names it, so it stays apart from a region of that name.
    """
    is_whole = volumes["structure"] == WHOLE
    measured = pd.concat(
        [volumes[is_whole].assign(is_region=False), regions.assign(is_region=True)]
    )
    titled = measured.assign(title=[structure(name).title for name in measured["structure"]])
    subfields = volumes.assign(title=volumes["structure"], is_region=False)[~is_whole]
    rows = pd.concat([titled, subfields], ignore_index=True)
    return rows.assign(from_image=rows.reindex(columns=["from_image"])["from_image"].astype(float))
