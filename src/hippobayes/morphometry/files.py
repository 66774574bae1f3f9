"""The files of morphometry. Rule files and idle jobs import this, so it loads no arrays."""

from collections.abc import Sequence
from pathlib import Path

from hippobayes.io.layout import HEMISPHERES, Layout

KINDS = {"TBM": "T1w", "VBM": "GM"}  # and the contrast that each registers
# Each feature set's hemisphere and kind.
FEATURE_SETS = {f"{hemi}-{kind}": (hemi, kind) for kind in KINDS for hemi in HEMISPHERES}


def regions_path(layout: Layout, scan: str) -> Path:
    return layout.scan_work(scan, "morphometry", "regions.npz")


def warps_path(layout: Layout, scan: str) -> Path:
    """The registrations to the finished template, by feature set."""
    return layout.scan_work(scan, "morphometry", "warps.npz")


def round_warps_path(layout: Layout, scan: str, round_: int) -> Path:
    """The registrations of one round of the study template, by hemisphere."""
    return layout.scan_work(scan, "morphometry", f"warps-{round_}.npz")


def template_path(layout: Layout, round_: int) -> Path:
    return layout.work("morphometry", f"template-{round_}.npz")


def progress_path(layout: Layout, round_: int) -> Path:
    return layout.work("morphometry", f"progress-{round_}.json")


def template_record(layout: Layout, round_: int | str) -> Path:
    return layout.work("morphometry", f"template-{round_}.json")


def round_record(layout: Layout, scan: str, round_: int | str) -> Path:
    return layout.record(scan, f"template-{round_}")


def batches(scans: Sequence[str]) -> list[list[str]]:
    """Those that share a job in a later round, where each takes a second or nothing at all."""
    size = min(1 + len(scans) // 40, 10)
    return [list(scans[start : start + size]) for start in range(0, len(scans), size)]


def batch_record(layout: Layout, round_: int | str, batch: int | str) -> Path:
    return layout.work("morphometry", f"round-{round_}", f"batch-{batch}.json")


def round_records(layout: Layout, scans: Sequence[str], round_: int) -> list[Path]:
    """Those of the jobs that register the `scans` in one round."""
    if round_ == 1:
        return [round_record(layout, scan, 1) for scan in scans]
    return [batch_record(layout, round_, batch) for batch in range(len(batches(scans)))]


def feature_path(layout: Layout, scan: str, feature_set: str, ending: str = "draws.npz") -> Path:
    hemi, kind = FEATURE_SETS[feature_set]
    return layout.anat(scan, f"hemi-{hemi}_space-template_desc-{kind}_{ending}")


def group_path(layout: Layout, name: str) -> Path:
    """A published table or map of the cohort, other than the two tables of results."""
    return layout.group("morphometry", name)
