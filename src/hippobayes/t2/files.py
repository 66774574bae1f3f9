"""The files of the T2's step."""

from pathlib import Path

from hippobayes.io.layout import Layout


def aligned_path(layout: Layout, scan: str, hemi: str) -> Path:
    return layout.scan_work(scan, f"t2-{hemi}.npz")


def cropped_t2_path(layout: Layout, scan: str, hemi: str) -> Path:
    """The T2's own voxels around one side, under a header that puts them on the T1."""
    return layout.anat(scan, f"hemi-{hemi}_desc-crop_T2w.nii.gz")
