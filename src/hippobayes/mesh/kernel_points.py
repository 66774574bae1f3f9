"""Compiled passes over the points of a mixture likelihood.

Each point remembers its owner, the tetrahedron that held it last, and the likelihood that it would
have at each of the owner's corners. Points are taken 16 at a time. The few that have left their
owner, the *strays*, are then taken one by one. Only they touch the classes, so the cost of a step
hardly depends on how many classes there are.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from hippobayes import simd
from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mesh.kernel_tetrahedra import FRAME, kernel
from hippobayes.simd import LANES, Vector

_INSIDE = -2e-5  # float32 rounding lets a point on a face seem outside both of its tetrahedra
_LONGEST_WALK = 100
_AHEAD = 4 * LANES  # points: about the time that a load from main memory takes
_TILE = 1024  # points, whose strays are settled while their neighbourhood is still in the cache

_index: Any = np.uint32  # being unsigned, it spares numba the test for a negative index
# These allocate nothing, and would otherwise count references to each of `Arrays` at each call.
inlined = njit(forceinline=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]


class Arrays(NamedTuple):
    tetrahedra: IntArray  # (tetrahedra, 4)
    neighbours: IntArray  # (tetrahedra, 4); on the mesh's surface, the tetrahedron itself
    frames: FloatArray  # (tetrahedra, 3, 4)
    probabilities: FloatArray  # (vertices, classes), a multiple of four classes
    points: FloatArray  # (blocks, 3, 16)
    likelihoods: FloatArray  # (points, classes)
    owners: IntArray  # (points,)
    corner_likelihoods: FloatArray  # (blocks, 4, 16)


@inlined
def _rows(frames: FloatArray, owner: int) -> tuple[Vector, Vector, Vector, Vector]:
    """For each corner, the quad whose product with (x, y, z, 1) is its barycentric weight."""
    at = FRAME * owner
    b, c = simd.load_quad(frames, at), simd.load_quad(frames, at + 4)
    d = simd.load_quad(frames, at + 8)
    return simd.make_quad(0, 0, 0, 1) - b - c - d, b, c, d


@inlined
def _weights(arrays: Arrays, point: int, owner: int) -> Vector:
    points, block, lane = arrays.points, _index(point >> 4), _index(point & 15)
    at = simd.make_quad(points[block, 0, lane], points[block, 1, lane], points[block, 2, lane], 1)
    a, b, c, d = _rows(arrays.frames, owner)
    return simd.quad_sums(a * at, b * at, c * at, d * at)


@inlined
def _search(arrays: Arrays, point: int) -> int:
    """The tetrahedron that the point is deepest in, by trying them all."""
    best, best_depth = 0, -np.inf
    for candidate in range(len(arrays.tetrahedra)):
        weights = _weights(arrays, point, candidate)
        depth = simd.lane(weights, simd.lowest_lane(weights))
        if depth > best_depth:
            best, best_depth = candidate, depth
    return best


@inlined
def _walk(arrays: Arrays, point: int) -> int:
    """Find a point's owner by crossing the most violated face, again and again."""
    owner = _index(arrays.owners[point])
    for _ in range(_LONGEST_WALK):
        weights = _weights(arrays, point, owner)
        beyond = _index(arrays.neighbours[owner, _index(simd.lowest_lane(weights))])
        if not simd.lanes_below(weights, _INSIDE) or beyond == owner:
            return owner
        owner = beyond
    return _index(_search(arrays, point))  # A walk can go round in circles in a distorted mesh.


@inlined
def _refresh(arrays: Arrays, point: int) -> None:
    table, classes = arrays.probabilities, arrays.likelihoods.shape[1]
    owner, a = _index(arrays.owners[point]), simd.zero_quad()
    b = c = d = a
    for first in range(0, classes, 4):
        own = simd.load_quad(arrays.likelihoods, classes * point + first)
        a = a + own * simd.load_quad(table, classes * arrays.tetrahedra[owner, 0] + first)
        b = b + own * simd.load_quad(table, classes * arrays.tetrahedra[owner, 1] + first)
        c = c + own * simd.load_quad(table, classes * arrays.tetrahedra[owner, 2] + first)
        d = d + own * simd.load_quad(table, classes * arrays.tetrahedra[owner, 3] + first)
    sums, block, lane = simd.quad_sums(a, b, c, d), _index(point >> 4), _index(point & 15)
    for corner in range(4):
        arrays.corner_likelihoods[block, corner, lane] = simd.lane(sums, corner)


@inlined
def _pull(arrays: Arrays, point: int) -> tuple[Vector, Vector, np.float32]:
    """One point's weights, the gradient in space of its log likelihood, and its likelihood."""
    owner, block, lane = arrays.owners[point], _index(point >> 4), _index(point & 15)
    weights = simd.maximum(_weights(arrays, point, owner), 0.0)
    rows, own = _rows(arrays.frames, owner), arrays.corner_likelihoods
    a, b, c, d = own[block, 0, lane], own[block, 1, lane], own[block, 2, lane], own[block, 3, lane]
    likelihood = simd.total(weights * simd.make_quad(a, b, c, d))
    slope = rows[1] * (b - a) + rows[2] * (c - a) + rows[3] * (d - a)
    return weights, slope / likelihood, likelihood


@inlined
def _pull_block(arrays: Arrays, first: int, pulls: FloatArray) -> tuple[Vector, int]:
    """`_pull` for 16 points, into `pulls`, (2, 16, 4): their likelihoods, and the strays as bits.

    A stray gets the likelihood 1 and no gradient.
    """
    f, at = simd.gather_wide_rows(arrays.frames, arrays.owners, first), 3 * first
    x, y = simd.load_block(arrays.points, at), simd.load_block(arrays.points, at + LANES)
    z = simd.load_block(arrays.points, at + 2 * LANES)
    b = f[3] + f[0] * x + f[1] * y + f[2] * z
    c = f[7] + f[4] * x + f[5] * y + f[6] * z
    d = f[11] + f[8] * x + f[9] * y + f[10] * z
    a = 1.0 - b - (c + d)
    strays = simd.lanes_below(simd.minimum(simd.minimum(a, b), simd.minimum(c, d)), _INSIDE)
    a, b, c, d = (simd.maximum(a, 0), simd.maximum(b, 0), simd.maximum(c, 0), simd.maximum(d, 0))
    own, at = arrays.corner_likelihoods, 4 * first
    p, q = simd.load_block(own, at), simd.load_block(own, at + LANES)
    r, s = simd.load_block(own, at + 2 * LANES), simd.load_block(own, at + 3 * LANES)
    likelihoods = simd.choose(strays, 1, a * p + b * q + (c * r + d * s))
    share = simd.choose(strays, 0, 1.0 / likelihoods)
    q, r, s = q - p, r - p, s - p
    x = (f[0] * q + f[4] * r + f[8] * s) * share
    y = (f[1] * q + f[5] * r + f[9] * s) * share
    z = (f[2] * q + f[6] * r + f[10] * s) * share
    simd.store_transposed(pulls, 0, (a, b, c, d))
    simd.store_transposed(pulls, 64, (x, y, z, z))
    return likelihoods, strays


@inlined
def _push(forces: FloatArray, owner: int, weights: Vector, slope: Vector) -> None:
    simd.store(forces, 16 * owner, simd.load_block(forces, 16 * owner) + simd.outer(weights, slope))


@inlined
def _prefetch_block(arrays: Arrays, first: int, forces: FloatArray) -> None:
    for lane in range(LANES):
        owner = _index(arrays.owners[_index(first + lane)])
        simd.prefetch(arrays.frames, FRAME * owner)
        simd.prefetch(arrays.frames, FRAME * owner + FRAME - 1)
        simd.prefetch(forces, 16 * owner)


@inlined
def _accumulate_blocks(
    arrays: Arrays, start: int, stop: int, forces: FloatArray, pulls: FloatArray, strays: IntArray
) -> tuple[float, int]:
    """Σ log likelihood of the whole blocks in a range, less the `strays`, and their number."""
    owners, count = arrays.owners, 0
    product, exponents = simd.zero_block() + 1.0, simd.zero_block()
    for first in range(start, stop, LANES):
        _prefetch_block(arrays, min(first + _AHEAD, len(owners) - LANES), forces)
        likelihoods, bits = _pull_block(arrays, first, pulls)
        product, exponent = simd.split_exponent(product * likelihoods)
        exponents = exponents + exponent
        for lane in range(LANES):
            at = 16 * (lane % 4) + 4 * (lane // 4)
            weights, slope = simd.load_quad(pulls, at), simd.load_quad(pulls, at + 64)
            _push(forces, _index(owners[np.uint64(first + lane)]), weights, slope)
        while bits:
            point = strays[np.uint64(count)] = first + simd.lowest_bit(bits)
            simd.prefetch(arrays.likelihoods, arrays.likelihoods.shape[1] * point)
            simd.prefetch(arrays.neighbours, 4 * owners[np.uint64(point)])
            simd.prefetch(arrays.tetrahedra, 4 * owners[np.uint64(point)])
            bits, count = bits & (bits - 1), count + 1
    mantissa = 1.0
    for lane in range(LANES):
        mantissa *= simd.lane(product, lane)
    return math.log(mantissa) + math.log(2.0) * simd.total(exponents), count


@inlined
def _accumulate_strays(arrays: Arrays, strays: IntArray, count: int, forces: FloatArray) -> float:
    # Short loops let the processor overlap the cache misses of many strays.
    for entry in range(count):
        point = _index(strays[entry])
        owner = arrays.owners[point] = _walk(arrays, point)
        simd.prefetch(arrays.tetrahedra, 4 * owner)
    for entry in range(count):
        _refresh(arrays, _index(strays[entry]))
    total, product = 0.0, 1.0
    for entry in range(count):
        point = _index(strays[entry])
        weights, slope, likelihood = _pull(arrays, point)
        _push(forces, arrays.owners[point], weights, slope)
        product *= likelihood
        if not 1e-250 < product < 1e250:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def accumulate(arrays: Arrays, forces: FloatArray) -> float:
    """Return −Σ log likelihood, and add its gradient to `forces`, (tetrahedra, corner, axis)."""
    simd.align_stack()
    pulls, strays = np.empty((2, LANES, 4), np.float32), np.empty(_TILE, np.int32)
    total = 0.0
    for start in range(0, len(arrays.owners), _TILE):
        stop = min(start + _TILE, len(arrays.owners))
        whole = stop - stop % LANES
        part, count = _accumulate_blocks(arrays, start, whole, forces, pulls, strays)
        for point in range(whole, stop):
            strays[count] = point
            count += 1
        total += part + _accumulate_strays(arrays, strays, count, forces)
    return -total


@kernel
def collect(forces: FloatArray, tetrahedra: IntArray, scale: float, gradient: FloatArray) -> None:
    """Add `scale` × `forces` to the vertices' `gradient`, and clear them."""
    # Four distant streams, since neighbours would wait for each other at their shared vertices.
    quarter = (len(tetrahedra) + 3) // 4
    for first in range(quarter):
        for tetrahedron in range(first, len(tetrahedra), quarter):
            for corner in range(4):
                at = 4 * tetrahedra[np.uint64(tetrahedron), corner]
                force = simd.load_quad(forces, 16 * tetrahedron + 4 * corner)
                simd.store(gradient, at, simd.load_quad(gradient, at) + force * scale)
            simd.store(forces, 16 * tetrahedron, simd.zero_block())


@kernel
def track(arrays: Arrays) -> None:
    """Bring the owners up to date, without the energy."""
    for point in range(len(arrays.owners)):
        owner = _walk(arrays, point)
        if owner != arrays.owners[point]:
            arrays.owners[point] = owner
            _refresh(arrays, point)


@kernel
def refresh(arrays: Arrays) -> None:
    """Recompute all corner likelihoods, for a new mixture."""
    for point in range(len(arrays.owners)):
        _refresh(arrays, point)


@kernel
def sensitivities(arrays: Arrays) -> tuple[FloatArray, FloatArray]:
    """Each point's weights, (points, 4), and the gradient of its log likelihood, (points, 3)."""
    weights = np.empty((len(arrays.owners), 4), np.float32)
    slopes = np.empty_like(weights)
    for point in range(len(arrays.owners)):
        weight, slope, _ = _pull(arrays, point)
        simd.store(weights, 4 * point, weight)
        simd.store(slopes, 4 * point, slope)
    return weights, slopes[:, :3]


@kernel
def interpolate(arrays: Arrays, values: FloatArray) -> FloatArray:
    """(vertices, columns) to (points, columns), for a multiple of four columns."""
    columns = values.shape[1]
    result = np.empty((len(arrays.owners), columns), np.float32)
    for point in range(len(result)):
        owner = _index(arrays.owners[point])
        weights = simd.maximum(_weights(arrays, point, owner), 0.0)
        for first in range(0, columns, 4):
            blend = simd.zero_quad()
            for corner in range(4):
                value = simd.load_quad(values, columns * arrays.tetrahedra[owner, corner] + first)
                blend = blend + value * simd.lane(weights, corner)
            simd.store(result, columns * point + first, blend)
    return result
