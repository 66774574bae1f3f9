"""The loops over voxels of unified segmentation.

`to_nodes` takes a point to node indices. The nodes hold a displacement (three channels, in template
mm) and the log of the bias. The displaced point looks up the priors of the eight classes, and the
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
    between,
    folded,
    halves,
    join,
    lane,
    load_octet,
    load_quad,
    make_quad,
    quad_sums,
    store,
)

CLASSES = 8
SUMS = 12  # for each node: warp gradient (3), its curvature (6), bias gradient, curvature, volume
_TILE = 128  # samples that go through each stage together, so that none waits for its last result
Cell = tuple[int, int, int, np.float32, np.float32, np.float32]  # first corner, strides, fractions
Point = tuple[float, float, float]
Index = tuple[int, int, int]

_inline = njit(forceinline=True, error_model="numpy")
_kernel = cached_njit(error_model="numpy")


@_inline
def _split(position: float, length: int) -> tuple[int, np.float32]:
    """The lower index and the fraction beyond it, held within an axis."""
    held = min(np.float32(position), np.float32(length - 1)) if position > 0 else np.float32(0)
    index = min(int(held), length - 2)
    return index, held - np.float32(index)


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
def _at_nodes(nodes: FloatArray, cell: Cell) -> Vector:
    """Their four channels, interpolated. An octet holds two neighbours along z."""
    first, plane, row, a, b, c = cell
    near = between(load_octet(nodes, 4 * first), load_octet(nodes, 4 * (first + row)), b)
    first += plane
    far = between(load_octet(nodes, 4 * first), load_octet(nodes, 4 * (first + row)), b)
    below, above = halves(between(near, far, a))
    return between(below, above, c)


@_inline
def _in_plane(
    priors: FloatArray, first: int, row: int, b: np.float32, c: np.float32
) -> tuple[Vector, Vector, Vector]:
    """The priors between four voxels of one x, and their slopes along y and z."""
    near, far = load_octet(priors, CLASSES * first), load_octet(priors, CLASSES * (first + row))
    near_slope = load_octet(priors, CLASSES * (first + 1)) - near
    far_slope = load_octet(priors, CLASSES * (first + row + 1)) - far
    near, far = near + near_slope * c, far + far_slope * c
    return between(near, far, b), far - near, between(near_slope, far_slope, b)


@_inline
def _prior(priors: FloatArray, cell: Cell) -> tuple[Vector, Vector, Vector, Vector]:
    """The classes' priors, and their slopes along x, y and z."""
    first, plane, row, a, b, c = cell
    near, near_y, near_z = _in_plane(priors, first, row, b, c)
    far, far_y, far_z = _in_plane(priors, first + plane, row, b, c)
    by_y, by_z = between(near_y, far_y, a), between(near_z, far_z, a)
    return between(near, far, a), far - near, by_y, by_z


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
def _look_up(tables: FloatArray, table: int, row: int, above: np.float32) -> Vector:
    """The classes' entries between two rows."""
    at = (table * tables.shape[1] + row) * CLASSES
    return load_octet(tables, at) * (np.float32(1) - above) + load_octet(tables, at + 8) * above


@_inline
def _deposit(sums: FloatArray, cell: Cell, slope: Vector, bias: Vector, volume: float) -> None:
    """Share one sample's terms among its nodes. The slope's outer product is the curvature."""
    x, y, z = lane(slope, 0), lane(slope, 1), lane(slope, 2)
    first = join(make_quad(x, y, z, x * x), make_quad(y * y, z * z, x * y, x * z)) * volume
    rest = make_quad(y * z, lane(bias, 0), lane(bias, 1), 1) * volume
    for corner in range(8):
        node, wx, wy, wz = _corner(cell, corner)
        store(sums, node * SUMS, load_octet(sums, node * SUMS) + first * (wx * wy * wz))
        store(sums, node * SUMS + 8, load_quad(sums, node * SUMS + 8) + rest * (wx * wy * wz))


@_kernel
def expect(
    points: FloatArray,
    values: FloatArray,
    volumes: FloatArray,
    to_nodes: FloatArray,
    nodes: FloatArray,
    spacing: float,
    priors: FloatArray,
    to_priors: FloatArray,
    tables: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """One E-step over weighted samples, with all that the M-steps need.

    `tables` is (3, rows, classes): the likelihood, and its products with the gradient and the
    curvature in the log bias. `to_priors` maps node indices to the axis-aligned `priors`.
    Returns the (rows, classes) sums of prior / likelihood, and the nodes' (x, y, z, SUMS).
    """
    sums = np.zeros((*nodes.shape[:3], SUMS), np.float32)
    shares, recent = np.zeros(tables.shape[1:]), np.zeros(tables.shape[1:], np.float32)
    per_mm = make_quad(to_priors[0, 0], to_priors[1, 1], to_priors[2, 2], 0) / spacing
    plane, line = nodes.shape[1] * nodes.shape[2], nodes.shape[2]
    # For each sample of a tile: its cell of nodes, where it looks things up, and what it deposits.
    corners, fractions = np.empty(_TILE, np.int64), np.empty((_TILE, 4), np.float32)
    looked_up, terms = np.empty((_TILE, 4), np.float32), np.empty((_TILE, 8), np.float32)
    for start in range(0, len(points), _TILE):
        count = min(_TILE, len(points) - start)
        for i in range(count):
            n = np.uint64(start + i)
            point = _apply(to_nodes, points[n, 0], points[n, 1], points[n, 2])
            cell = _cell(nodes.shape, point)
            corners[i] = cell[0]
            store(fractions, 4 * i, make_quad(cell[3], cell[4], cell[5], 0))
            local = _at_nodes(nodes, cell)
            x, y, z = _displaced(to_priors, point, local, spacing)
            store(looked_up, 4 * i, make_quad(x, y, z, lane(local, 3)))
        for i in range(count):
            looked_up[i, 3] = values[start + i] * np.exp(-looked_up[i, 3])
        for i in range(count):
            row, above = _bin(looked_up[i, 3], tables.shape[1])
            there = _cell(priors.shape, (looked_up[i, 0], looked_up[i, 1], looked_up[i, 2]))
            prior, by_x, by_y, by_z = _prior(priors, there)
            like = _look_up(tables, 0, row, above)
            u, v, w = folded(by_x * like), folded(by_y * like), folded(by_z * like)
            mixed = quad_sums(u, v, w, folded(prior * like))
            prior = prior / lane(mixed, 3)
            at, weighted = row * CLASSES, prior * volumes[start + i]
            store(recent, at, load_octet(recent, at) + weighted * (np.float32(1) - above))
            store(recent, at + 8, load_octet(recent, at + 8) + weighted * above)
            pull = folded(prior * _look_up(tables, 1, row, above))
            firmness = folded(prior * _look_up(tables, 2, row, above))
            store(terms, 8 * i, mixed * per_mm / lane(mixed, 3))
            store(terms, 8 * i + 4, quad_sums(pull, firmness, pull, firmness))
        for i in range(count):
            cell = corners[i], plane, line, fractions[i, 0], fractions[i, 1], fractions[i, 2]
            slope, bias = load_quad(terms, 8 * i), load_quad(terms, 8 * i + 4)
            _deposit(sums, cell, slope, bias, volumes[start + i])
        if start % 4096 == 0 or start + count == len(points):  # single precision drops small terms
            for row, column in np.ndindex(shares.shape):
                shares[row, column] += recent[row, column]
                recent[row, column] = 0
    return shares, sums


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
    looked_up = np.empty((data.shape[2], 4), np.float32)
    for i, j in np.ndindex(data.shape[:2]):  # a row at a time, in the stages of `expect`
        for k in range(data.shape[2]):
            point = _apply(to_nodes, i, j, k)
            local = _at_nodes(nodes, _cell(nodes.shape, point))
            x, y, z = _displaced(to_priors, point, local, spacing)
            store(looked_up, 4 * k, make_quad(x, y, z, lane(local, 3)))
        for k in range(data.shape[2]):
            corrected[i, j, k] = data[i, j, k] * np.exp(-looked_up[k, 3])
        for k in range(data.shape[2]):
            row, above = _bin(corrected[i, j, k], tables.shape[1])
            there = looked_up[k, 0], looked_up[k, 1], looked_up[k, 2]
            prior = _prior(priors, _cell(priors.shape, there))[0]
            parts = quad_sums(
                folded(prior * _look_up(tables, 0, row, above)),
                folded(prior * _look_up(tables, 1, row, above)),
                folded(prior * _look_up(tables, 2, row, above)),
                folded(prior * _look_up(tables, 3, row, above)),
            )
            within = min(max(there[2] + 1, 0), 1)  # the spinal canal goes on below the template
            parts = parts * within / lane(parts, 3)
            for tissue in range(3):
                posterior[i, j, k, tissue] = lane(parts, tissue)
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


@_kernel
def cell_determinants(displacement: FloatArray, spacing: float) -> FloatArray:
    """The lesser Jacobian determinant at two opposite corners of each cell of a (3, ...) field."""
    _, nx, ny, nz = displacement.shape
    least, step = np.empty((nx - 1, ny - 1, nz - 1), np.float32), np.float32(spacing)
    for i, j in np.ndindex(nx - 1, ny - 1):
        for k in range(nz - 1):
            near = _corner_volume(displacement, step, (i, j, k), (i + 1, j + 1, k + 1))
            far = _corner_volume(displacement, -step, (i + 1, j + 1, k + 1), (i, j, k))
            least[i, j, k] = min(near, -far) / (step * step * step)
    return least


@_inline
def _corner_volume(field: FloatArray, step: np.float32, own: Index, other: Index) -> np.float32:
    """The triple product of the displaced edges from a cell's corner towards the `other`."""
    (i, j, k), (p, q, r) = own, other
    x, y, z = field[0, i, j, k], field[1, i, j, k], field[2, i, j, k]
    ax, ay, az = field[0, p, j, k] - x + step, field[1, p, j, k] - y, field[2, p, j, k] - z
    bx, by, bz = field[0, i, q, k] - x, field[1, i, q, k] - y + step, field[2, i, q, k] - z
    cx, cy, cz = field[0, i, j, r] - x, field[1, i, j, r] - y, field[2, i, j, r] - z + step
    return ax * (by * cz - bz * cy) + ay * (bz * cx - bx * cz) + az * (bx * cy - by * cx)
