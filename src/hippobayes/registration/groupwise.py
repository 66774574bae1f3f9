"""Aligning several images of one head to their own mean, so that none of them is favoured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import linalg, ndimage

from hippobayes.arrays import FloatArray
from hippobayes.errors import InputError
from hippobayes.numerics.grid import Image, to_indices
from hippobayes.numerics.interpolation import cubic_coefficients, sample_cubic
from hippobayes.numerics.resampling import sample

_SHADING_MM = 6.0  # variation that is smoother than this is taken for a bias field
_BLOCK_MM = 25.0  # errors are taken to be independent between blocks of this size
_SETTLED_MM = 0.002
_FEWEST_POINTS = 500
_SHIFTS = [np.outer(np.eye(4)[axis], np.eye(4)[3]) for axis in range(3)]
_LINEAR = [np.outer(np.eye(4)[a], np.eye(4)[b]) for a in range(3) for b in range(3)]
_TURNS = [_LINEAR[a] - _LINEAR[a].T for a in (1, 2, 5)]


@dataclass(frozen=True)
class GroupAlignment:
    poses: FloatArray  # (images, 4, 4) from the common frame to each image's mm
    scale_sd: FloatArray  # (images,) of the logarithm of each pose's determinant


def align_group(
    images: Sequence[Image], poses: FloatArray, points: FloatArray, *, rigid: bool, blur_mm: float
) -> GroupAlignment:
    """Improve the `poses` by Gauss-Newton steps that sum to nothing, robustly.

    The images are compared at (n, 3) `points` of the common frame, after a Gaussian blur.
    """
    seen = [
        sample(Image(np.isfinite(image.data), image.affine), apply_affine(pose, points), order=0)
        for image, pose in zip(images, poses, strict=True)
    ]
    points = points[np.all(seen, axis=0)]
    if len(points) < _FEWEST_POINTS:
        raise InputError("the visits hardly overlap")
    centring = from_matvec(np.eye(3), points.mean(axis=0))
    points, poses = points - points.mean(axis=0), poses @ centring
    details = [_detail(image, blur_mm) for image in images]
    generators = np.array(_SHIFTS + (_TURNS if rigid else _LINEAR))
    motions = generators[:, :3] @ np.vstack([points.T, np.ones(len(points))])  # (generators, 3, n)
    for _ in range(30):
        looks = [_look(detail, pose, points) for detail, pose in zip(details, poses, strict=True)]
        values, slopes = (np.array(part) for part in zip(*looks, strict=True))
        design = (motions * slopes.mean(axis=0)).sum(axis=1)
        residuals = values.mean(axis=0) - values
        spread = np.sqrt((residuals**2).mean(axis=0))
        weighted = design / (1 + (spread / (4 * np.median(spread) + 1e-9)) ** 2)
        influences = np.linalg.solve(weighted @ design.T, weighted)
        steps = np.tensordot(residuals @ influences.T, generators, 1)
        poses = poses @ linalg.expm(steps)
        if (
            np.abs(steps[:, :3, :3]).max() * np.abs(points).max() + np.abs(steps).max()
            < _SETTLED_MM
        ):
            break
    by_point = np.trace(generators, axis1=1, axis2=2) @ influences * residuals
    blocks = np.unique(np.floor(points / _BLOCK_MM), axis=0, return_inverse=True)[1].ravel()
    scale_sd = np.array([np.linalg.norm(np.bincount(blocks, errors)) for errors in by_point])
    return GroupAlignment(poses @ np.linalg.inv(centring), scale_sd)


def _detail(image: Image, blur_mm: float) -> Image:
    """Cubic coefficients of the image over its own surroundings, in which a bias field cancels."""
    data = np.nan_to_num(image.data).astype(np.float32)
    fine, coarse = (
        ndimage.gaussian_filter(data, sd / image.voxel_size, truncate=3)
        for sd in (blur_mm, _SHADING_MM)
    )
    return Image(cubic_coefficients(fine / (coarse + 0.2 * data.mean())), image.affine)


def _look(detail: Image, pose: FloatArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Standardised values, (n,), and their gradient in the common frame, (3, n)."""
    indices = to_indices(detail.affine, apply_affine(pose, points))
    values, slopes = sample_cubic(detail.data, np.ascontiguousarray(indices.T))
    slopes = np.linalg.solve(detail.affine, pose)[:3, :3].T @ slopes
    return (values - values.mean()) / values.std(), slopes / values.std()
