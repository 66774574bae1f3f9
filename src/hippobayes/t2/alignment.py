"""Bringing a T2 into the T1's world around each hippocampus, without resampling it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial import KDTree

from hippobayes.arrays import BoolArray, FloatArray
from hippobayes.errors import ScanError
from hippobayes.numerics.grid import Grid, Image, to_indices
from hippobayes.numerics.resampling import sample
from hippobayes.registration.rigid import (
    Reference,
    RigidFit,
    VoxelSamples,
    best_shift,
    refine_rigid,
)
from hippobayes.t2.aligned import AlignedT2
from hippobayes.tissues.conform import crop

REACH_MM = 16.0  # the furthest along any axis that the headers may be out
_COARSE_MARGIN_MM, _MARGIN_MM = 22.0, 11.0  # around the hippocampi, of the voxels that count
_COARSE_BLURS_MM, _BLUR_MM = (3.0, 1.5), 0.6
_THICK_MM = (
    1.4  # thicker slices are taken to be acquired one by one, the odd ones and then the even
)
MISSES = "it misses the hippocampus, or its header puts it far from the T1"


@dataclass(frozen=True)
class AlignedSide:
    t2: AlignedT2
    metrics: dict[str, float]


def align_t2(
    t1: Image, means: FloatArray, t2: Image, hippocampi: Mapping[str, FloatArray]
) -> dict[str, AlignedSide]:
    """Align both sides together from the headers, then each alone.

    `means` are those of GM, WM and CSF in the bias-corrected `t1`. `hippocampi` holds (n, 3) mm
    in it, spread over each side. Raises `ScanError` if the images hardly overlap.
    """
    both = np.vstack(list(hippocampi.values()))
    try:
        t1, t2 = (crop(image, both, _COARSE_MARGIN_MM + REACH_MM / 2) for image in (t1, t2))
    except ScanError:
        raise ScanError(MISSES) from None
    # Zeros are the filling that a skull strip or a resampling leaves.
    t2 = Image(np.where(np.isfinite(t2.data) & (t2.data != 0), t2.data, np.nan), t2.affine)
    if np.isfinite(t2.data).any() and np.nanmin(t2.data) == np.nanmax(t2.data):
        raise ScanError("it is blank around the hippocampi")
    starts: list[FloatArray] = [np.eye(4)]
    for blur in _COARSE_BLURS_MM:
        reference = _reference(t1, t2, blur)
        if blur == _COARSE_BLURS_MM[0]:  # a thin slab can match far away, so the header stays in
            samples = _samples(t2, blur, starts[0], both, _COARSE_MARGIN_MM)
            starts.append(best_shift(reference, samples, REACH_MM, 4.0))
        fits = [
            refine_rigid(reference, _samples(t2, blur, start, both, _COARSE_MARGIN_MM), start)
            for start in starts
        ]
        starts = [fit.matrix for fit in fits]
    coarse = max(fits, key=lambda fit: fit.explained)
    if not coarse.explained:
        raise ScanError(MISSES)
    return {hemi: _align_side(t1, means, t2, points, coarse) for hemi, points in hippocampi.items()}


def _align_side(
    t1: Image, means: FloatArray, t2: Image, hippocampus: FloatArray, coarse: RigidFit
) -> AlignedSide:
    try:
        t2 = crop(t2, apply_affine(np.linalg.inv(coarse.matrix), hippocampus), _MARGIN_MM)
    except ScanError:
        raise ScanError(MISSES) from None
    reference = _reference(crop(t1, hippocampus, _MARGIN_MM + 5), t2, _BLUR_MM)
    samples = _samples(t2, _BLUR_MM, coarse.matrix, hippocampus, _MARGIN_MM)
    fit = refine_rigid(reference, samples, coarse.matrix)
    levels = np.interp(means, fit.knots, fit.levels)
    if not (fit.explained and levels[0] > 0):
        raise ScanError(MISSES)
    points, scale = Grid.of(t2).points, 100 / levels[0]
    values = t2.data.ravel() * scale / fit.gain(points).clip(0.2, 5)
    seen = reference.roughly(apply_affine(fit.matrix, points))
    residuals = values - scale * np.interp(seen, fit.knots, fit.levels)
    nearest = np.abs(seen[:, None] - means).argmin(axis=1)
    sds = [_spread(residuals[nearest == tissue], residuals) for tissue in range(3)]
    values = values.clip(0, np.nanquantile(values, 0.999)).astype(np.float32)
    scan = Image(values.reshape(t2.data.shape), fit.matrix @ t2.affine)
    in_header = apply_affine(np.linalg.inv(fit.matrix), hippocampus)
    metrics = {
        "coverage": _measured(scan, hippocampus).mean(),
        "moved_mm": _distance(np.eye(4), fit.matrix, in_header),
        "match": fit.explained,
        "fluid": levels[2] / levels[0],
        "white": levels[1] / levels[0],
        "ghosting": sds[1] / (scale * np.ptp(levels) + 1e-9),
        "slice_shift_mm": _between_slices(reference, samples, t2, fit, in_header),
    }
    return AlignedSide(AlignedT2(scan, scale * levels, np.array(sds)), metrics)


def _spread(residuals: FloatArray, others: FloatArray) -> float:
    """A robust SD, of the `others` if there are too few."""
    enough = residuals if np.isfinite(residuals).sum() > 50 else others
    return max(1.48 * float(np.nanmedian(np.abs(enough))), 1.0)


def _measured(image: Image, points: FloatArray) -> BoolArray:
    return sample(Image(np.isfinite(image.data), image.affine), points, order=0)


def _distance(first: FloatArray, second: FloatArray, points: FloatArray) -> float:
    """The mean, between where two matrices take some points."""
    gaps = apply_affine(first, points) - apply_affine(second, points)
    return float(np.linalg.norm(gaps, axis=1).mean())


def _between_slices(
    reference: Reference, samples: VoxelSamples, t2: Image, fit: RigidFit, points: FloatArray
) -> float:
    """How far the head moved between the odd slices and the even ones."""
    if t2.voxel_size.max() < _THICK_MM:
        return 0.0
    odd = np.rint(to_indices(t2.affine, samples.points)[:, t2.voxel_size.argmax()]) % 2 == 1
    halves = (VoxelSamples(samples.points[own], samples.values[own]) for own in (odd, ~odd))
    first, second = (refine_rigid(reference, half, fit.matrix).matrix for half in halves)
    return _distance(first, second, points)


def _blurred(image: Image, sds_mm: FloatArray) -> Image:
    known, sds = np.isfinite(image.data), sds_mm / image.voxel_size
    total, weight = (
        ndimage.gaussian_filter(a, sds, output=np.float32, mode="constant", truncate=3)
        for a in (np.where(known, image.data, 0), known.astype(np.float32))
    )
    return Image(np.where(known, total / np.maximum(weight, 1e-6), np.nan), image.affine)


def _widths(image: Image, blur: float) -> FloatArray:
    """The SDs in mm that, with the voxels' own width, make `blur`."""
    return np.sqrt(np.maximum(blur**2 - image.voxel_size**2 / 12, 0))


def _reference(t1: Image, t2: Image, blur: float) -> Reference:
    """The T1, about as blurred along each of its axes as the T2's samples are."""
    cosines = Grid.of(t1).directions.T @ Grid.of(t2).directions
    wanted = cosines**2 @ np.maximum(blur**2, t2.voxel_size**2 / 12)
    return Reference(_blurred(t1, np.sqrt(np.maximum(wanted - t1.voxel_size**2 / 12, 0))))


def _samples(
    t2: Image, blur: float, matrix: FloatArray, near: FloatArray, margin: float
) -> VoxelSamples:
    """Blurred voxels, as far apart as the blur allows, that `matrix` takes close to `near`."""
    widths = _widths(t2, blur) * ((t2.voxel_size < _THICK_MM) | (blur > _BLUR_MM))
    strides = np.maximum(np.rint(2 * blur / t2.voxel_size), 1).astype(int)
    values = _blurred(t2, widths).data[tuple(slice(None, None, n) for n in strides)]
    points = Grid(values.shape, t2.affine @ np.diag([*strides, 1])).points
    distances, _ = KDTree(near[::20]).query(
        apply_affine(matrix, points), distance_upper_bound=margin
    )
    kept = np.isfinite(distances) & np.isfinite(values.ravel())
    return VoxelSamples(points[kept], values.ravel()[kept].astype(float))
