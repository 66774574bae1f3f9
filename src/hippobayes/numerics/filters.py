"""Separable filters on whole planes at a time, in a fraction of the time of SciPy's loops."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from scipy import ndimage

from hippobayes.arrays import Array, BoolArray, FloatArray

_ROWS = 24  # of a matrix at a time, so that the zeros beside its band are passed over


def filter_axes(data: Array, matrices: Sequence[FloatArray], first: int = 0) -> FloatArray:
    """Finite `data` in single precision, with a (new, old) matrix on each axis from `first` on."""
    data = np.ascontiguousarray(data, np.float32)
    for axis, matrix in enumerate(matrices, first):
        before, after = data.shape[:axis], data.shape[axis + 1 :]
        old = data.reshape(prod(before), data.shape[axis], prod(after))
        new = np.empty((len(old), len(matrix), old.shape[2]), np.float32)
        for start in range(0, len(matrix), _ROWS):
            rows = slice(start, start + _ROWS)
            used = np.flatnonzero(np.abs(matrix[rows]).max(axis=0) > 1e-9)
            band = slice(used[0], used[-1] + 1) if len(used) else slice(0)
            # Subnormal numbers are slow.
            part = (matrix[rows, band] * (np.abs(matrix[rows, band]) > 1e-9)).astype(np.float32)
            if old.shape[2] == 1:
                np.matmul(old[:, band, 0], part.T, out=new[:, rows, 0])
            else:
                np.matmul(part, old[:, band], out=new[:, rows])
        data = new.reshape(*before, len(matrix), *after)
    return data


def smooth(
    data: Array,
    sds: float | FloatArray,
    *,
    first: int = 0,
    mode: Any = "reflect",
    truncate: float = 4.0,
) -> FloatArray:
    """As SciPy's `gaussian_filter`, on three axes from `first` on. `sds` are in voxels."""
    matrices = [
        ndimage.gaussian_filter(np.eye(length), (sd, 0), mode=mode, truncate=truncate)
        for length, sd in zip(data.shape[first:], np.broadcast_to(sds, 3), strict=False)
    ]
    return filter_axes(data, matrices, first)


def dilate(mask: BoolArray, voxel_size: float | FloatArray, radius: float) -> BoolArray:
    """The voxels within `radius` mm of `mask`, by a distance transform that looks no further."""
    squared = np.where(mask, np.float32(0), np.float32(np.inf))
    for axis, size in enumerate(np.broadcast_to(voxel_size, mask.ndim)):
        old = np.ascontiguousarray(np.moveaxis(squared, axis, 0))
        new = old.copy()
        for step in range(1, min(int(radius / size), len(old) - 1) + 1):
            further = old + np.float32((step * size) ** 2)
            np.minimum(new[step:], further[:-step], out=new[step:])
            np.minimum(new[:-step], further[step:], out=new[:-step])
        squared = np.moveaxis(new, 0, axis)
    return np.less_equal(squared, np.float32(radius**2), order="C")
