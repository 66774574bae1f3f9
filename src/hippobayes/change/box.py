"""A box around one hippocampus, into which every visit is resampled once, and alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Grid, Image, grid_points, to_indices
from hippobayes.numerics.resampling import sample
from hippobayes.outline.box import pose
from hippobayes.registration.groupwise import align_group

_MARGIN_MM = 5.0
# A box that lay along one scan's voxels would blur that scan less than the others.
_ASKEW = from_matvec(Rotation.from_rotvec([0, 9, 4], degrees=True).as_matrix())


@dataclass(frozen=True)
class AlignedVisits:
    """The box has voxels of 1 mm."""

    poses: FloatArray  # (visits, 4, 4) from the box's indices to each scan's mm
    images: FloatArray  # (visits, x, y, z) with one brightness and contrast; NaN if not measured

    def points(self, visit: int) -> FloatArray:
        """(x, y, z, 3): the box's voxels in one visit's scan."""
        return grid_points(self.images.shape[1:], self.poses[visit])


def align_visits(
    scans: Sequence[Image], poses: FloatArray, structures: Sequence[FloatArray]
) -> AlignedVisits:
    """`poses` lead from a common frame to the `scans`, in which the (n, 3) `structures` lie."""
    inside = np.vstack([to_indices(p, own) for p, own in zip(poses, structures, strict=True)])
    frame = pose(inside, np.eye(3)) @ _ASKEW
    inside = to_indices(frame, inside)
    low, high = np.quantile(inside, [0.002, 0.998], axis=0)
    shape = tuple(np.ceil((high - low + 2 * _MARGIN_MM) / 2).astype(int) * 2)
    poses = poses @ frame @ from_matvec(np.eye(3), (low + high + 1 - shape) / 2)
    points = grid_points(shape, np.eye(4))
    crops = [_crop(scan, apply_affine(p, points)) for scan, p in zip(scans, poses, strict=True)]
    for step, blur_mm in ((3, 2.0), (2, 0.8)):
        sparse = points[::step, ::step, ::step].reshape(-1, 3)
        poses = align_group(crops, poses, sparse, rigid=True, blur_mm=blur_mm).poses
    images = [_resampled(c, apply_affine(p, points)) for c, p in zip(crops, poses, strict=True)]
    return AlignedVisits(poses, matched(np.array(images)))


def _crop(scan: Image, points: FloatArray) -> Image:
    corners = points[:: len(points) - 1, :: points.shape[1] - 1, :: points.shape[2] - 1]
    corners = corners.reshape(-1, 3)
    grid = Grid.around(np.vstack([corners - 8, corners + 8]), scan.affine)
    return Image(sample(scan, grid.points, np.nan, order=0).reshape(grid.shape), grid.affine)


def _resampled(scan: Image, points: FloatArray) -> FloatArray:
    """By quintic splines, whose blur hardly depends on where a point falls between voxels."""
    indices = np.moveaxis(to_indices(scan.affine, points), -1, 0)
    values = ndimage.map_coordinates(np.nan_to_num(scan.data), indices, order=5, mode="nearest")
    gaps = ndimage.map_coordinates(np.isnan(scan.data) * 1.0, indices, order=1, cval=1)
    return np.where(gaps > 0, np.nan, values)


def matched(images: FloatArray) -> FloatArray:
    """(visits, x, y, z), each brought to the brightness and the contrast of their mean.

    Bias is left to the registration: dividing by a smooth ratio here would turn some atrophy, and
    any change in the curve of intensities, into shading.
    """
    measured = np.isfinite(images).all(axis=0)
    images = np.where(measured, images, 0)
    # Smoothing keeps a difference in noise or sharpness from passing for one in contrast.
    sds = ndimage.gaussian_filter(images, 1.0, axes=(1, 2, 3))[:, measured].std(axis=1)
    gains, means = sds.mean() / sds, images[:, measured].mean(axis=1)
    scaled = gains[:, None, None, None] * (images - means[:, None, None, None]) + means.mean()
    return np.where(measured, scaled, np.nan)
