"""The per-scan step `modulate`."""

import numpy as np

from hippobayes.io.images import Image, write_image
from hippobayes.io.layout import Layout
from hippobayes.io.records import Record
from hippobayes.tissues.files import load_tissue_fit
from hippobayes.tissues.template import load_template
from hippobayes.voxelwise.normalise import brain_grid, modulated_grey_matter, refined_positions

FILE_NAME = "space-template_label-GM_desc-modulated_probseg.nii.gz"
MOST_VOLUME_CHANGE_PERCENT = 1.0


def modulate_scan(layout: Layout, scan: str, voxel_mm: float) -> Record:
    """Publish the scan's modulated GM, and check that it has the volume it had in the scan."""
    fit, grid = load_tissue_fit(layout, scan), brain_grid(voxel_mm)
    grey = modulated_grey_matter(fit, refined_positions(fit, load_template(), grid), grid)
    path = layout.anat(scan, FILE_NAME)
    write_image(path, grey)
    native = Image(fit.probabilities.data[..., 0], fit.probabilities.affine)
    change = 100 * (_volume(grey) / _volume(native) - 1)
    warning = f"grey matter volume changes by {change:+.1f}% on the way to template space"
    return Record(
        warnings=[] if abs(change) <= MOST_VOLUME_CHANGE_PERCENT else [warning],
        metrics={"modulated_gm_change_percent": change},
        files=[path],
    )


def _volume(image: Image) -> float:
    return float(np.sum(image.data, dtype=float)) * image.voxel_volume
