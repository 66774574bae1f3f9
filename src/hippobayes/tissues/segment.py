"""From a conformed scan to its tissue fit and label images."""

from dataclasses import replace

import numpy as np
from nibabel.affines import from_matvec
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.io.images import Image
from hippobayes.numerics.grid import grid_points
from hippobayes.tissues import kernels
from hippobayes.tissues.align import align_head
from hippobayes.tissues.conform import Conformed, crop
from hippobayes.tissues.fit import TissueFit
from hippobayes.tissues.template import CLASSES, TISSUES, Template
from hippobayes.tissues.unified import HeadModel, classify, fit_head

_MARGIN_MM = 12.0


def segment(scan: Conformed, template: Template) -> TissueFit:
    """Align, fit and classify. Raises `ScanError` if no brain is found."""
    # The fit sees the voxels and their size but not the header's pose, so the same voxels give
    # the same fit under any header.
    upright = Image(scan.image.data, _plain_frame(scan.image.affine))
    model = fit_head(upright, template, align_head(upright, template).matrix)
    matrix = model.warp.matrix @ upright.affine @ np.linalg.inv(scan.image.affine)
    return _summarise(scan, replace(model, warp=replace(model.warp, matrix=matrix)), template)


def _plain_frame(affine: FloatArray) -> FloatArray:
    """`affine` with no rotation or origin, and rounded. The fit absorbs what rounding changes."""
    frame = np.linalg.qr(affine[:3, :3])[1]
    return from_matvec(np.round(frame * np.sign(np.diag(frame))[:, None], 2) + 0.0)


def _summarise(scan: Conformed, model: HeadModel, template: Template) -> TissueFit:
    cavity = template.sparse.sparse.intracranial
    points = grid_points(cavity.data.shape, cavity.affine)[cavity.data > 0.5]
    in_scan = model.warp.to_scan(points)
    lever = np.column_stack([points, np.ones(len(points))])
    affine = np.vstack([np.linalg.lstsq(lever, in_scan, rcond=None)[0].T, [0, 0, 0, 1]])
    image = crop(scan.image, in_scan, _MARGIN_MM)
    corrected, probabilities = classify(image, model, template)
    tissues = [CLASSES.index(name) for name in TISSUES]
    template_icv = cavity.data.sum(dtype=float) * cavity.voxel_volume
    return TissueFit(
        corrected=Image(corrected, image.affine),
        probabilities=Image(probabilities, image.affine),
        means=model.mixture.means[tissues],
        sds=model.mixture.sds[tissues],
        warp=model.warp,
        affine=affine,
        icv_mm3=float(template_icv * np.linalg.det(affine)),
        native_shape=scan.native_shape,
        native_affine=scan.native_affine,
    )


def tissue_labels(fit: TissueFit) -> Image:
    """1 GM, 2 WM, 3 CSF, on the scan's own grid."""
    to_grid = np.linalg.inv(fit.probabilities.affine) @ fit.native_affine
    x, y, z = fit.native_shape
    return Image(kernels.label(fit.probabilities.data, to_grid, (x, y, z)), fit.native_affine)


def brain_mask(labels: Image) -> Image:
    """The largest connected piece of GM, WM and CSF, with its holes filled."""
    mask = np.zeros(labels.data.shape, bool)
    for box in ndimage.find_objects((labels.data > 0).view(np.uint8)):
        pieces, _ = ndimage.label(labels.data[box])
        largest = pieces == 1 + np.bincount(pieces[pieces > 0])[1:].argmax()
        outside, _ = ndimage.label(np.pad(~largest, 1, constant_values=True))
        mask[box] = outside[1:-1, 1:-1, 1:-1] != outside[0, 0, 0]
    return Image(mask, labels.affine)
