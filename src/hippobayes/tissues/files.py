"""The files of the tissue steps."""

import json
from pathlib import Path

from hippobayes.io.layout import Layout
from hippobayes.tissues.fit import TissueFit, read_tissue_fit


def conformed_path(layout: Layout, scan: str) -> Path:
    return layout.scan_work(scan, "conformed.npz")


def tissue_fit_path(layout: Layout, scan: str) -> Path:
    return layout.scan_work(scan, "tissue-fit.npz")


def tissue_volumes_path(layout: Layout, scan: str) -> Path:
    return layout.scan_work(scan, "tissues.tsv")


def tissue_labels_path(layout: Layout, scan: str) -> Path:
    return layout.anat(scan, "seg-tissues_dseg.nii.gz")


def brain_mask_path(layout: Layout, scan: str) -> Path:
    return layout.anat(scan, "desc-brain_mask.nii.gz")


def study_priors_path(layout: Layout) -> Path:
    return layout.group("tissue-priors.nii.gz")


def priors_sidecar_path(priors: Path) -> Path:
    """The JSON file beside tissue priors that lists the ``Participants`` they were made from."""
    return priors.with_name(priors.name.removesuffix(".gz")).with_suffix(".json")


def read_prior_participants(priors: Path) -> set[str] | None:
    """Who the `priors` were made from, or None where no sidecar says."""
    try:
        return set(json.loads(priors_sidecar_path(priors).read_bytes())["Participants"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def load_tissue_fit(layout: Layout, scan: str) -> TissueFit:
    """The fit that the step `tissues` left for `scan`."""
    return read_tissue_fit(tissue_fit_path(layout, scan))
