"""The loops over voxels of unified segmentation.

A point is given in node indices. The nodes hold a displacement (three channels, in template mm)
and the log of the bias. The displaced point looks up the priors of the eight classes, and the
corrected intensity looks up a table of their likelihoods, whose last row is for unmeasured voxels.
Grids are C-contiguous float32, at least two voxels long, and constant beyond their faces.
"""

from typing import Any

import numpy as np
from numba import njit

from hippobayes.arrays import Array, FloatArray
from hippobayes.numerics.jit import cached_njit
from hippobayes.numerics.simd import (
    Vector,
    lane,
    load_quad,
    make_quad,
    quad_sums,
    store,
    total,
    zero_quad,
)

CLASSES = 8
SUMS = 12  # for each node: warp gradient (3), its curvature (6), bias gradient, curvature, volume
Cell = tuple[int, int, int, np.float32, np.float32, np.float32]  # first corner, strides, fractions
Point = tuple[float, float, float]

_inline = njit(forceinline=True, error_model="numpy")
_kernel = cached_njit(error_model="numpy")


@_inline
def _split(position: float, length: int) -> tuple[int, np.float32]:
    """The lower index and the fraction beyond it, held within an axis."""
    held = min(position, length - 1.0) if position > 0 else 0.0
    index = min(int(held), length - 2)
    return index, np.float32(held - index)


@_inline
def _cell(shape: tuple[int, ...], point: Point) -> Cell:
    i, a = _split(point[0], shape[0])
    j, b = _split(point[1], shape[1])
    k, c = _split(point[2], shape[2])
    return (i * shape[1] + j) * shape[2] + k, shape[1] * shape[2], shape[2], a, b, c


@_inline
def _corner(cell: Cell, corner: int) -> tuple[int, np.float32, np.float32, np.float32]:
    """The voxel at one of a cell's eight corners, and its weight along each axis."""
    first, plane, row, a, b, c = cell
    i, j, k, one = corner >> 2, (corner >> 1) & 1, corner & 1, np.float32(1)
    voxel = first + i * plane + j * row + k
    return voxel, a if i else one - a, b if j else one - b, c if k else one - c


@_inline
def _blend(grid: FloatArray, cell: Cell, channels: int, first: int) -> Vector:
    """Four channels from `first` on, interpolated."""
    value = zero_quad()
    for corner in range(8):
        voxel, wx, wy, wz = _corner(cell, corner)
        value = value + load_quad(grid, voxel * channels + first) * (wx * wy * wz)
    return value


@_inline
def _apply(matrix: FloatArray, x: float, y: float, z: float) -> Point:
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3],
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3],
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3],
    )


@_inline
def _displaced(to_priors: FloatArray, point: Point, local: Vector, spacing: float) -> Point:
    shift = local * (1 / spacing)
    x, y, z = point
    return _apply(to_priors, x + lane(shift, 0), y + lane(shift, 1), z + lane(shift, 2))


@_inline
def _bin(value: Any, rows: int) -> tuple[int, np.float32]:
    """The row of the likelihood table at or below `value`, and the share of the next."""
    return (rows - 2, np.float32(1)) if np.isnan(value) else _split(value, rows - 1)


@_inline
def _look_up(tables: FloatArray, table: int, row: int, above: np.float32) -> tuple[Vector, Vector]:
    """The eight classes' entries between two rows, as two quads."""
    at, below = (table * tables.shape[1] + row) * CLASSES, np.float32(1) - above
    return (
        load_quad(tables, at) * below + load_quad(tables, at + 8) * above,
        load_quad(tables, at + 4) * below + load_quad(tables, at + 12) * above,
    )


@_inline
def _dot(a: tuple[Vector, Vector], b: tuple[Vector, Vector]) -> np.float32:
    return total(a[0] * b[0] + a[1] * b[1])


@_inline
def _add(array: FloatArray, at: int, quad: Vector) -> None:
    store(array, at, load_quad(array, at) + quad)


@_inline
def _mix(priors: FloatArray, cell: Cell, like: tuple[Vector, Vector]) -> tuple[Vector, ...]:
    """The prior as two quads, and the quad of Σ prior · like's gradient and value."""
    low = high = gx = gy = gz = zero_quad()
    for corner in range(8):
        voxel, wx, wy, wz = _corner(cell, corner)
        a, b = load_quad(priors, voxel * CLASSES), load_quad(priors, voxel * CLASSES + 4)
        low, high = low + a * (wx * wy * wz), high + b * (wx * wy * wz)
        here = a * like[0] + b * like[1]
        gx = gx + here * (wy * wz if corner & 4 else -wy * wz)
        gy = gy + here * (wx * wz if corner & 2 else -wx * wz)
        gz = gz + here * (wx * wy if corner & 1 else -wx * wy)
    return low, high, quad_sums(gx, gy, gz, low * like[0] + high * like[1])


@_inline
def _deposit(
    sums: FloatArray, cell: Cell, slope: Vector, pull: float, firmness: float, volume: float
) -> None:
    """Share one sample's terms among its nodes. The slope's outer product is the curvature."""
    x, y, z = lane(slope, 0), lane(slope, 1), lane(slope, 2)
    first, second = make_quad(x, y, z, x * x), make_quad(y * y, z * z, x * y, x * z)
    third = make_quad(y * z, pull, firmness, 1)
    for corner in range(8):
        node, wx, wy, wz = _corner(cell, corner)
        weight = wx * wy * wz * volume
        _add(sums, node * SUMS, first * weight)
        _add(sums, node * SUMS + 4, second * weight)
        _add(sums, node * SUMS + 8, third * weight)


@_kernel
def expect(
    points: FloatArray,
    values: FloatArray,
    volumes: FloatArray,
    nodes: FloatArray,
    spacing: float,
    priors: FloatArray,
    to_priors: FloatArray,
    tables: FloatArray,
) -> tuple[float, FloatArray, FloatArray]:
    """One E-step over weighted samples, with all that the M-steps need.

    `tables` is (3, rows, classes): the likelihood, and its products with the gradient and the
    curvature in the log bias. `to_priors` maps node indices to the axis-aligned `priors`.
    Returns the log likelihood; (rows, classes) sums of prior / likelihood; (x, y, z, SUMS).
    """
    sums = np.zeros((*nodes.shape[:3], SUMS), np.float32)
    shares, recent = np.zeros(tables.shape[1:]), np.zeros(tables.shape[1:], np.float32)
    per_mm = make_quad(to_priors[0, 0], to_priors[1, 1], to_priors[2, 2], 0) / spacing
    log_likelihood = 0.0
    for n in range(len(points)):
        point = (points[n, 0], points[n, 1], points[n, 2])
        cell = _cell(nodes.shape, point)
        local = _blend(nodes, cell, 4, 0)
        row, above = _bin(values[n] * np.exp(-lane(local, 3)), tables.shape[1])
        there = _cell(priors.shape, _displaced(to_priors, point, local, spacing))
        low, high, mixed = _mix(priors, there, _look_up(tables, 0, row, above))
        inverse = np.float32(1) / lane(mixed, 3)
        log_likelihood -= volumes[n] * np.log(inverse)
        for step, share in enumerate((np.float32(1) - above, above)):
            _add(recent, (row + step) * CLASSES, low * (share * volumes[n] * inverse))
            _add(recent, (row + step) * CLASSES + 4, high * (share * volumes[n] * inverse))
        pull = inverse * _dot((low, high), _look_up(tables, 1, row, above))
        firmness = inverse * _dot((low, high), _look_up(tables, 2, row, above))
        _deposit(sums, cell, mixed * per_mm * inverse, pull, firmness, volumes[n])
        if n % 4096 == 4095:  # before single precision starts to drop small terms
            shares += recent
            recent[:] = 0
    return log_likelihood, shares + recent, sums


@_kernel
def classify(
    data: FloatArray,
    to_nodes: FloatArray,
    nodes: FloatArray,
    spacing: float,
    priors: FloatArray,
    to_priors: FloatArray,
    tables: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The corrected intensity of each voxel, and its posterior for three tissues.

    `tables` is (4, rows, classes): each tissue's part of the likelihood, then the whole.
    """
    corrected = np.empty(data.shape, np.float32)
    posterior = np.empty((*data.shape, 3), np.float32)
    for i, j, k in np.ndindex(data.shape):
        point = _apply(to_nodes, i, j, k)
        local = _blend(nodes, _cell(nodes.shape, point), 4, 0)
        corrected[i, j, k] = data[i, j, k] * np.exp(-lane(local, 3))
        row, above = _bin(corrected[i, j, k], tables.shape[1])
        there = _displaced(to_priors, point, local, spacing)
        cell = _cell(priors.shape, there)
        prior = _blend(priors, cell, CLASSES, 0), _blend(priors, cell, CLASSES, 4)
        within = min(max(there[2] + 1, 0), 1)  # the spinal canal goes on below the template
        scale = within / _dot(prior, _look_up(tables, 3, row, above))
        for tissue in range(3):
            posterior[i, j, k, tissue] = scale * _dot(prior, _look_up(tables, tissue, row, above))
    return corrected, posterior


@_kernel
def interpolate(grid: FloatArray, indices: FloatArray) -> FloatArray:
    """A (x, y, z, channels) grid at (n, 3) voxel indices, as (n, channels)."""
    out, voxels = np.zeros((len(indices), grid.shape[3])), grid.reshape(-1, grid.shape[3])
    for n in range(len(indices)):
        cell = _cell(grid.shape, (indices[n, 0], indices[n, 1], indices[n, 2]))
        for channel in range(grid.shape[3]):
            out[n, channel] = _channel(voxels, cell, channel)
    return out


@_inline
def _channel(voxels: FloatArray, cell: Cell, channel: int) -> np.float32:
    value = np.float32(0)
    for corner in range(8):
        voxel, wx, wy, wz = _corner(cell, corner)
        value += wx * wy * wz * voxels[np.uint64(voxel), channel]
    return value


@_kernel
def label(probabilities: FloatArray, to_grid: FloatArray, shape: tuple[int, int, int]) -> Array:
    """The likeliest tissue (1, 2 or 3) on another grid; 0 where all together are below a half."""
    labels, voxels = np.zeros(shape, np.uint8), probabilities.reshape(-1, 3)
    nx, ny, nz = probabilities.shape[:3]
    for i, j, k in np.ndindex(shape):
        x, y, z = _apply(to_grid, i, j, k)
        if min(x, y, z) > -0.999 and max(x - nx, y - ny, z - nz) < -0.001:
            cell = _cell(probabilities.shape, (x, y, z))
            gm, wm = _channel(voxels, cell, 0), _channel(voxels, cell, 1)
            csf = _channel(voxels, cell, 2)
            if gm + wm + csf > 0.5:
                labels[i, j, k] = 1 if gm >= max(wm, csf) else 2 if wm >= csf else 3
    return labels
