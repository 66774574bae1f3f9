"""An image's values at any points in mm, or on a coarser grid.

Linear interpolation in single precision goes through the kernel of `interpolation`, and the rest
through SciPy.
"""

import numpy as np
from scipy import ndimage

from hippobayes.arrays import Array, FloatArray
from hippobayes.numerics.grid import Image, to_indices
from hippobayes.numerics.interpolation import sample_linear


def sample(
    image: Image,
    points: FloatArray,
    outside: float | None = 0.0,
    *,
    order: int = 1,
    dtype: type | None = None,
) -> Array:
    """A 3D image at (..., 3) `points` in mm.

    Args:
        outside: The value beyond the outermost voxel centres. None extends the image's faces.
        order: 0 takes the nearest voxel, and 1 interpolates linearly.
        dtype: Of the result; by default the image's.
    """
    indices = np.moveaxis(to_indices(image.affine, points), -1, 0)
    data = image.data
    if order == 1 and data.dtype == (dtype or data.dtype) == np.float32 and data.flags.c_contiguous:
        values = sample_linear(data, indices)
        if outside is not None:
            for along, length in zip(indices, data.shape, strict=True):
                values[~((along >= 0) & (along <= length - 1))] = outside
        return values
    mode = "nearest" if outside is None else "constant"
    return ndimage.map_coordinates(image.data, indices, dtype, order, mode, outside or 0.0)


def sample_measured(image: Image, points: FloatArray) -> FloatArray:
    """Linear interpolation at (n, 3) mm between the voxels that have a value.

    It is exact at voxel centres, and NaN where over half of the weight is on voxels without one.
    """
    indices = to_indices(image.affine, points).round(4).T
    first = np.clip(np.floor(indices.min(axis=1)).astype(int), 0, np.array(image.data.shape) - 1)
    last = np.maximum(np.ceil(indices.max(axis=1)).astype(int), first)
    crop = image.data[tuple(slice(a, b + 1) for a, b in zip(first, last, strict=True))]
    indices = (indices - (first[:, None] - 1)).astype(np.float32)
    sums, shares = (
        sample_linear(np.pad(a, 1), indices)
        for a in (np.nan_to_num(crop), np.isfinite(crop).astype(np.float32))
    )
    return np.divide(sums, shares, out=np.full_like(sums, np.nan), where=shares >= 0.5)


def coarsen(data: Array, affine: FloatArray, spacing: float, blur: float = 0.0) -> Image:
    """Resample the first three axes to about `spacing` mm under a Gaussian of SD `blur` mm.

    The new grid shares the old one's centre. The blur is at least what prevents aliasing.
    """
    for axis, size in enumerate(np.linalg.norm(affine[:3, :3], axis=0)):
        length, step = data.shape[axis], spacing / size
        count = int((length - 1) / step + 0.01) + 1
        centres = (length - 1) / 2 + step * (np.arange(count) - (count - 1) / 2)
        width = max(blur, 0.4 * spacing, 0.4 * size) / size
        weights = np.exp(-0.5 * ((np.arange(length) - centres[:, None]) / width) ** 2)
        weights[weights < 1e-6] = 0  # subnormal numbers are slow
        data, affine = resample_axis(data, affine, axis, weights, centres[0], step)
    return Image(data, affine)


def resample_axis(
    data: Array, affine: FloatArray, axis: int, weights: FloatArray, first: float, step: float
) -> tuple[FloatArray, FloatArray]:
    """Average along `axis` by (new, old) `weights`, centred on old indices `first` + i `step`."""
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    shape = (*data.shape[:axis], len(weights), *data.shape[axis + 1 :])
    result = np.empty(shape, np.float32)
    # A slice at a time, so that a large integer image is never held as floats.
    across = 1 if axis == 0 else 0
    for old, new in zip(np.moveaxis(data, across, 0), np.moveaxis(result, across, 0), strict=True):
        inner = max(axis - 1, 0)
        new[...] = np.moveaxis(np.tensordot(weights, old.astype(np.float32), (1, inner)), 0, inner)
    index_map = np.eye(4)
    index_map[axis, [axis, 3]] = step, first
    return result, affine @ index_map
