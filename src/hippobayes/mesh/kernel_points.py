"""Compiled passes over the points of a mixture likelihood, in float32 with float64 sums."""

import math

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mesh.kernel_tetrahedra import AHEAD, FRAME, Triple, inlined, kernel, read_ahead
from hippobayes.mesh.kernel_tracking import (
    TILE,
    Corners,
    Frames,
    MixtureTables,
    Points,
    Strays,
    fetch,
    find_owners,
    first_lanes,
    index,
    locate_block,
    outside,
    refresh_point,
)
from hippobayes.numerics import simd
from hippobayes.numerics.simd import LANES, Vector

SPARE_FORCES = 8  # rows after the tetrahedra's, as working space

Product = tuple[Vector, Vector]  # of many likelihoods in each lane: a mantissa and an exponent


@inlined
def _clamped(weights: Corners) -> Corners:
    a, b, c, d = weights
    return simd.maximum(a, 0), simd.maximum(b, 0), simd.maximum(c, 0), simd.maximum(d, 0)


@inlined
def _slopes(
    points: Points, block: int, f: Frames, weights: Corners, idle: int
) -> tuple[Vector, Triple]:
    """Likelihoods, and the gradients in space of their logarithms: 1 and 0 in `idle` lanes."""
    own, at, (a, b, c, d) = points.corner_likelihoods, 4 * LANES * block, weights
    p, q = simd.load_block(own, at), simd.load_block(own, at + LANES)
    r, s = simd.load_block(own, at + 2 * LANES), simd.load_block(own, at + 3 * LANES)
    likelihoods = simd.choose(idle, 1, a * p + b * q + (c * r + d * s))
    share = simd.choose(idle, 0, 1.0 / likelihoods)
    q, r, s = q - p, r - p, s - p
    x = (f[0] * q + f[4] * r + f[8] * s) * share
    y = (f[1] * q + f[5] * r + f[9] * s) * share
    return likelihoods, (x, y, (f[2] * q + f[6] * r + f[10] * s) * share)


@inlined
def _pull(
    points: Points,
    block: int,
    located: tuple[Frames, Corners],
    idle: int,
    total: Product,
    weight: float,
    forces: FloatArray,
) -> Product:
    """Add `weight` × a block to its owners' `forces`, but for the `idle` lanes."""
    weights, spare = _clamped(located[1]), forces.size - SPARE_FORCES * LANES
    likelihoods, (x, y, z) = _slopes(points, block, located[0], weights, idle)
    x, y, z = x * weight, y * weight, z * weight
    simd.store_transposed(forces, spare, weights)
    simd.store_transposed(forces, spare + 4 * LANES, (x, y, z, z))
    for lane in range(LANES):
        at, own = (
            spare + 16 * (lane % 4) + 4 * (lane // 4),
            16 * index(points.owners[index(block * LANES + lane)]),
        )
        force = simd.outer(simd.load_quad(forces, at), simd.load_quad(forces, at + 4 * LANES))
        simd.store(forces, own, simd.load_block(forces, own) + force)
    mantissa, exponent = simd.split_exponent(total[0] * likelihoods)
    return mantissa, total[1] + exponent


@inlined
def _prefetch(mixture: MixtureTables, points: Points, block: int, forces: FloatArray) -> None:
    read_ahead(points.owners, block, 1)
    read_ahead(points.places, block, 3)
    read_ahead(points.corner_likelihoods, block, 4)
    for lane in range(LANES):
        owner = index(points.owners[index(block * LANES + lane)])
        simd.prefetch(mixture.frames, FRAME * owner + FRAME - 1)
        simd.prefetch(forces, 16 * owner)


@inlined
def _pull_strays(
    mixture: MixtureTables,
    points: Points,
    strays: Strays,
    count: int,
    total: Product,
    weight: float,
    forces: FloatArray,
) -> Product:
    block = strays.block
    for first in range(0, count, LANES):
        for lane in range(LANES):
            point = index(strays.numbers[index(min(first + lane, count - 1))])
            fetch(points, point, lane, block)
            own = refresh_point(mixture, point, index(points.owners[point]), points)
            for corner in range(4):
                block.corner_likelihoods[0, corner, lane] = simd.lane(own, corner)
        located = locate_block(mixture.frames, block, 0)
        total = _pull(block, 0, located, ~first_lanes(count - first), total, weight, forces)
    return total


@kernel
def accumulate(
    mixture: MixtureTables, points: Points, strays: Strays, weight: float, forces: FloatArray
) -> float:
    """Return −Σ log likelihood, and add `weight` × its gradient to `forces`."""
    simd.align_stack()
    total, blocks = (simd.zero_block() + 1.0, simd.zero_block()), len(points.places)
    for start in range(0, blocks, TILE):
        stop = min(start + TILE, blocks)
        for block in range(start, stop):
            _prefetch(mixture, points, min(block + AHEAD, blocks - 1), forces)
            located = locate_block(mixture.frames, points, block)
            present = first_lanes(len(mixture.rows) - block * LANES)
            gone = strays.lanes[index(block - start)] = outside(located[1]) & present
            total = _pull(points, block, located, gone | ~present, total, weight, forces)
        count = find_owners(mixture, points, strays, start, stop)
        total = _pull_strays(mixture, points, strays, count, total, weight, forces)
    mantissa, exponent = 1.0, 0.0
    for lane in range(LANES):
        mantissa *= simd.lane(total[0], lane)
        exponent += simd.lane(total[1], lane)
    return -math.log(mantissa) - math.log(2.0) * exponent


@kernel
def collect(forces: FloatArray, tetrahedra: IntArray, gradient: FloatArray) -> None:
    """Add `forces` to the vertices' `gradient`, and clear them."""
    # Four distant streams, since neighbours would wait for each other at their shared vertices.
    quarter = (len(tetrahedra) + 3) // 4
    for first in range(quarter):
        for tetrahedron in range(first, len(tetrahedra), quarter):
            simd.prefetch(forces, 16 * (tetrahedron + 4 * AHEAD))
            simd.prefetch(tetrahedra, 4 * (tetrahedron + 4 * AHEAD))
            for corner in range(4):
                at = 4 * tetrahedra[np.uint64(tetrahedron), corner]
                force = simd.load_quad(forces, 16 * tetrahedron + 4 * corner)
                simd.store(gradient, at, simd.load_quad(gradient, at) + force)
            simd.store(forces, 16 * tetrahedron, simd.zero_block())


@kernel
def sensitivities(mixture: MixtureTables, points: Points) -> FloatArray:
    """(7, blocks × 16): each point's weights, and the gradient of its log likelihood."""
    result = np.empty((7, len(points.owners)), np.float32)
    for block in range(len(points.places)):
        frames, weights = locate_block(mixture.frames, points, block)
        a, b, c, d = weights = _clamped(weights)
        x, y, z = _slopes(points, block, frames, weights, 0)[1]
        for row, values in enumerate((a, b, c, d, x, y, z)):
            simd.store(result, row * len(points.owners) + block * LANES, values)
    return result


@kernel
def barycentric_weights(mixture: MixtureTables, points: Points) -> FloatArray:
    """(blocks × 16, 4)."""
    result = np.empty((len(points.owners), 4), np.float32)
    for block in range(len(points.places)):
        weights = _clamped(locate_block(mixture.frames, points, block)[1])
        simd.store_lanes(result, 4 * LANES * block, 4, weights)
    return result


@inlined
def blend_block(
    values: FloatArray, corners: IntArray, weights: FloatArray, point: int, first: int
) -> Vector:
    """16 columns of (vertices, columns) `values`, from the `first`, at one point."""
    total, width = simd.zero_block(), values.shape[1]
    for corner in range(4):
        row = simd.load_block(values, width * corners[index(point), corner] + first)
        total = total + row * weights[index(point), corner]
    return total


@kernel
def interpolate(
    values: FloatArray, corners: IntArray, weights: FloatArray, columns: int
) -> FloatArray:
    """(points, `columns`), from `values` whose rows are padded to whole blocks."""
    result = np.empty(len(corners) * columns + LANES, np.float32)
    for point in range(len(corners)):
        for first in range(0, columns, LANES):  # the next point overwrites the padding
            blend = blend_block(values, corners, weights, point, first)
            simd.store(result, point * columns + first, blend)
    return result[:-LANES].reshape(len(corners), columns)
