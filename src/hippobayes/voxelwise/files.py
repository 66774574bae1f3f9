"""The files of the voxelwise analysis."""

from pathlib import Path

from hippobayes.io.layout import Layout


def modulated_path(layout: Layout, scan: str) -> Path:
    return layout.anat(scan, "space-template_label-GM_desc-modulated_probseg.nii.gz")


def summary_path(layout: Layout) -> Path:
    return layout.group("voxelwise.tsv")


def strengths_path(layout: Layout) -> Path:
    return layout.group("voxelwise", "strengths.tsv")


def map_path(layout: Layout, name: str) -> Path:
    """A map of the cohort in template space."""
    return layout.group("voxelwise", f"{name}.nii.gz")


def weights_path(layout: Layout, mix: str) -> Path:
    return map_path(layout, f"mix-{mix.replace('+', '')}_weights")
