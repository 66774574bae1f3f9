"""Rigid registration of an image to a reference of another contrast.

The image is explained as a smooth gain times a function of the reference's intensity, which makes
the measure a correlation ratio (Roche et al. 2001). Gauss-Newton finds the gain, the function and
the motion together. Only the reference is interpolated, so the image may be a thick-sliced slab.
"""

from dataclasses import dataclass, replace

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.linalg import expm

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Image, to_indices
from hippobayes.numerics.interpolation import cubic_coefficients, sample_cubic, sample_linear

_KNOTS = 8  # of the piecewise linear function
_UNIT_MM = 30.0  # of the gain's quadratic
_LEAST_POINTS = 200
_SETTLED_MM = 0.01


@dataclass(frozen=True)
class VoxelSamples:
    """Voxels of the image, in the world of its own header."""

    points: FloatArray  # (n, 3) mm
    values: FloatArray  # (n,)


@dataclass(frozen=True)
class RigidFit:
    matrix: FloatArray  # (4, 4), the image's world to the reference's
    centre: FloatArray  # (3,) in the image's world
    knots: FloatArray  # intensities of the reference
    levels: FloatArray  # the image's at those
    log_gain: FloatArray  # the coefficients of a quadratic that is zero at the centre
    explained: float  # the share of the image's variance

    def gain(self, points: FloatArray) -> FloatArray:
        return np.exp(_quadratic(points - self.centre) @ self.log_gain)


class Reference:
    """An image with gaps, ready to be interpolated."""

    def __init__(self, image: Image) -> None:
        known = np.isfinite(image.data)
        nearest = ndimage.distance_transform_edt(
            ~known, return_distances=False, return_indices=True
        )
        self.affine, self._filled = image.affine, image.data[tuple(nearest)]
        self._known = ndimage.binary_erosion(known).astype(np.float32)
        self._spline = cubic_coefficients(self._filled)
        low, high = np.quantile(image.data[known], [0.002, 0.99])
        self.knots = np.linspace(low, high, _KNOTS)

    def roughly(self, points: FloatArray) -> FloatArray:
        """NaN in the gaps and beyond the edge."""
        indices = to_indices(self.affine, points).T
        known = sample_linear(self._known, indices) > 0.5
        return np.where(known, sample_linear(self._filled, indices), np.nan)

    def with_slopes(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, slopes = sample_cubic(self._spline, to_indices(self.affine, points).T)
        return values, slopes.T @ np.linalg.inv(self.affine[:3, :3])


def _quadratic(offsets: FloatArray) -> FloatArray:
    x, y, z = offsets.T / _UNIT_MM
    return np.column_stack([x, y, z, x * x, y * y, z * z, x * y, x * z, y * z])


def best_shift(
    reference: Reference, samples: VoxelSamples, reach: float, step: float
) -> FloatArray:
    """(4, 4): the translation on a lattice that explains most of the samples' variance."""
    along = np.arange(-reach, reach + step / 2, step)
    shifts = np.stack(np.meshgrid(along, along, along), axis=-1).reshape(-1, 3)

    def explained(shift: FloatArray) -> float:
        seen = reference.roughly(samples.points + shift)
        bins, values = (
            np.searchsorted(reference.knots, seen[seen == seen]),
            samples.values[seen == seen],
        )
        if len(values) < max(_LEAST_POINTS, 0.3 * len(seen)):
            return 0.0
        sums, counts = np.bincount(bins, values - values.mean()), np.bincount(bins)
        return float(sums**2 @ (1 / np.maximum(counts, 1)) / (len(values) * values.var() + 1e-12))

    return from_matvec(np.eye(3), max(shifts, key=explained))


def refine_rigid(
    reference: Reference, samples: VoxelSamples, start: FloatArray, steps: int = 15
) -> RigidFit:
    """Improve the (4, 4) `start`. With too little overlap, nothing is `explained`."""
    known = np.isfinite(reference.roughly(apply_affine(start, samples.points)))
    points, values, knots = samples.points[known], samples.values[known], reference.knots
    centre = points.mean(axis=0) if known.any() else np.zeros(3)
    fit = RigidFit(start, centre, knots, np.zeros(_KNOTS), np.zeros(9), 0.0)
    if len(values) < _LEAST_POINTS or not values.std() > 0 or not knots[-1] > knots[0]:
        return fit
    terms, weights = _quadratic(points - centre), np.ones(len(values))
    for number in range(steps + 1):
        moved, pivot = apply_affine(fit.matrix, points), apply_affine(fit.matrix, centre)
        seen, slopes = reference.with_slopes(moved)
        position = ((seen - knots[0]) / (knots[1] - knots[0])).clip(0, _KNOTS - 1)
        hats = np.maximum(1 - np.abs(position[:, None] - np.arange(_KNOTS)), 0)
        rises = np.interp(seen, knots, np.gradient(fit.levels, knots), 0, 0)
        slopes, expected = slopes * rises[:, None], hats @ fit.levels
        motions = [np.cross(moved - pivot, slopes) / _UNIT_MM, slopes]
        design = np.hstack([hats, terms * expected[:, None], *motions])
        corrected = values * np.exp(-terms @ fit.log_gain)
        residuals = corrected - expected
        if number:  # Cauchy's weights: vessels and lesions do not follow the function.
            weights = 1 / (1 + (residuals / (3.5 * np.median(np.abs(residuals)) + 1e-12)) ** 2)
        normal = (design.T * weights) @ design
        normal += np.diag(1e-6 * np.diag(normal) + 1e-6)
        change = np.linalg.solve(normal, design.T @ (weights * residuals))
        by_level, by_gain, turn, shift = np.split(change, [_KNOTS, -6, -3])
        rotation = expm(np.cross(np.eye(3), turn / _UNIT_MM))
        fit = replace(
            fit,
            matrix=from_matvec(rotation, pivot + shift - rotation @ pivot) @ fit.matrix,
            levels=fit.levels + by_level,
            log_gain=fit.log_gain + by_gain.clip(-0.3, 0.3),
            explained=float(max(1 - residuals.var() / corrected.var(), 0)),
        )
        if number > 1 and np.abs(change[-6:]).max() < _SETTLED_MM:
            break
    return fit
