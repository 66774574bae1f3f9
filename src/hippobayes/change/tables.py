"""The people's changes as two tables: one for the cohort's statistics, and one of each pair."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hippobayes.change.draws import ChangeDraws, read_change_draws
from hippobayes.change.files import change_path, person_record, visits_path
from hippobayes.change.visits import read_visits
from hippobayes.io.layout import HEMISPHERES, Layout
from hippobayes.io.records import read_record

Row = dict[str, Any]

CHANGE_COLUMNS = ("from", "to", "structure", "hemi", "log_ratio", "sd", "between_sides")
PAIR_COLUMNS = (
    *("participant_id", "from", "to", "source", "scale_percent", "scale_sd_percent"),
    *("correlation_L", "correlation_R", "flags"),
)


def measured_sides(layout: Layout, person: str) -> dict[str, ChangeDraws]:
    """The sides whose images were compared."""
    records = {h: read_record(person_record(layout, person, f"change-{h}")) for h in HEMISPHERES}
    measured = (hemi for hemi, record in records.items() if record.files)
    return {hemi: read_change_draws(change_path(layout, person, hemi)) for hemi in measured}


def change_rows(sides: dict[str, ChangeDraws]) -> Iterator[Row]:
    """`between_sides` is the covariance of the two sides' errors, which share the head's scale."""
    errors = [side.draws - side.draws.mean(axis=0) for side in sides.values()]
    for hemi, side in sides.items():
        sd = side.draws.std(axis=0, ddof=1)
        shared = (errors[0] * errors[-1]).mean(axis=0) * (len(errors) - 1)
        for visit, structure in np.ndindex(side.mean.shape):
            if visit:
                names = side.scans[0], side.scans[visit], side.structures[structure], hemi
                values = (each[visit, structure] for each in (side.mean, sd, shared))
                yield dict(zip(CHANGE_COLUMNS, (*names, *values), strict=True))


def pair_rows(layout: Layout, person: str) -> Iterator[Row]:
    """Each later visit against the baseline."""
    if not read_record(person_record(layout, person, "visits")).files:
        return
    visits = read_visits(visits_path(layout, person))
    sides = {h: read_record(person_record(layout, person, f"change-{h}")) for h in HEMISPHERES}
    failures = [f"side {hemi}: {side.failure}" for hemi, side in sides.items() if side.failure]
    baseline, *later = visits.flags
    scales, sds = np.linalg.slogdet(visits.frame.poses)[1], visits.frame.scale_sd
    for scan in later:
        row: Row = {"participant_id": person, "from": baseline, "to": scan, "source": "difference"}
        flags = visits.flags[scan]
        if scan in visits.compared:
            visit, flags = visits.compared.index(scan), flags + failures
            row |= {"source": ("registration", "both", "difference")[len(failures)]}
            row |= {f"correlation_{hemi}": side.metrics.get(scan) for hemi, side in sides.items()}
            if np.isfinite(sds[visit]):
                variance = (sds[0] ** 2 + sds[visit] ** 2) * len(sds) / (len(sds) - 1)
                row |= {"scale_percent": 100 * np.expm1(scales[visit] - scales[0])}
                row |= {"scale_sd_percent": 100 * variance**0.5}
        yield row | {"flags": "; ".join(flags) or None}
