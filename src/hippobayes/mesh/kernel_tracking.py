"""Keeping track of the tetrahedron that holds each point, 16 points at a time.

Each point remembers its owner, and the likelihood that it would have at each of the owner's
corners. Those that have left their owners, the *strays*, are gathered into blocks of their own and
walk on, a face a round. Only they touch the classes, so the cost of a step hardly depends on how
many classes there are.
"""

from typing import Any, NamedTuple

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mesh.kernel_tetrahedra import FRAME, inlined, kernel
from hippobayes.numerics import simd
from hippobayes.numerics.simd import LANES, Vector

TILE = 64  # blocks, whose strays are settled while their neighbourhood is still in the cache
_INSIDE = -2e-5  # float32 rounding lets a point on a face seem outside both of its tetrahedra
_LONGEST_WALK = 100

Corners = tuple[Vector, Vector, Vector, Vector]  # a value for each corner of 16 tetrahedra
Frames = tuple[Vector, ...]  # the 12 numbers of `barycentric_frames`, for 16 tetrahedra
index: Any = np.uint32  # being unsigned, it spares numba the test for a negative index


class MixtureTables(NamedTuple):
    tetrahedra: IntArray  # (tetrahedra, 4)
    neighbours: IntArray  # (tetrahedra, 4); on the mesh's surface, the tetrahedron itself
    frames: FloatArray  # (tetrahedra, 3, 4)
    probabilities: FloatArray  # (vertices, classes), a multiple of eight classes
    likelihoods: FloatArray  # (rows, classes)
    rows: IntArray  # (points,) each one's row of `likelihoods`


class Points(NamedTuple):
    """Whole blocks; the last point makes up the last block."""

    places: FloatArray  # (blocks, 3, 16)
    owners: IntArray  # (blocks × 16,)
    corner_likelihoods: FloatArray  # (blocks, 4, 16)


class Strays(NamedTuple):
    """Working space for one tile."""

    lanes: IntArray  # (TILE or more,) as bits, for each block
    numbers: IntArray  # (TILE × 16,)
    walking: IntArray  # (TILE × 16,) those of `numbers` that have not arrived
    block: Points  # 16 of them


@inlined
def first_lanes(count: int) -> int:
    """As bits."""
    return (1 << min(count, LANES)) - 1


@inlined
def locate_block(frames: FloatArray, points: Points, block: int) -> tuple[Frames, Corners]:
    """The owners' frames, and the points' barycentric weights in them."""
    f, at = simd.gather_wide_rows(frames, points.owners, block * LANES), 3 * LANES * block
    x, y = simd.load_block(points.places, at), simd.load_block(points.places, at + LANES)
    z = simd.load_block(points.places, at + 2 * LANES)
    b = f[3] + f[0] * x + f[1] * y + f[2] * z
    c = f[7] + f[4] * x + f[5] * y + f[6] * z
    d = f[11] + f[8] * x + f[9] * y + f[10] * z
    return f, (1.0 - b - (c + d), b, c, d)


@inlined
def outside(weights: Corners) -> int:
    a, b, c, d = weights
    return simd.lanes_below(simd.minimum(simd.minimum(a, b), simd.minimum(c, d)), _INSIDE)


@inlined
def _most_violated_faces(weights: Corners) -> tuple[int, int]:
    """The high and the low bit of each lane's."""
    a, b, c, d = weights
    high = simd.lanes_below(simd.minimum(c, d), simd.minimum(a, b))
    return high, simd.lanes_below(d, c) & high | simd.lanes_below(b, a) & ~high


@inlined
def refresh_point(mixture: MixtureTables, point: int, owner: int, points: Points) -> Vector:
    """Store and return the likelihoods at the corners of a point's `owner`."""
    table, classes, corners = (
        mixture.probabilities,
        mixture.likelihoods.shape[1],
        mixture.tetrahedra,
    )
    a = b = c = d = simd.zero_octet()
    for first in range(0, classes, 8):
        own = simd.load_octet(mixture.likelihoods, classes * mixture.rows[point] + first)
        a = a + own * simd.load_octet(table, classes * corners[owner, 0] + first)
        b = b + own * simd.load_octet(table, classes * corners[owner, 1] + first)
        c = c + own * simd.load_octet(table, classes * corners[owner, 2] + first)
        d = d + own * simd.load_octet(table, classes * corners[owner, 3] + first)
    sums = simd.quad_sums(simd.folded(a), simd.folded(b), simd.folded(c), simd.folded(d))
    block, lane = index(point >> 4), index(point & 15)
    for corner in range(4):
        points.corner_likelihoods[block, corner, lane] = simd.lane(sums, corner)
    return sums


@inlined
def fetch(points: Points, point: int, lane: int, into: Points) -> None:
    into.owners[index(lane)] = points.owners[point]
    for axis in range(3):
        into.places[0, axis, index(lane)] = points.places[
            index(point >> 4), axis, index(point & 15)
        ]


@kernel
def _deepest(mixture: MixtureTables, place: FloatArray) -> int:
    """The tetrahedron that a point is deepest in, by trying them all."""
    best, best_depth, (x, y, z) = 0, -np.inf, place
    for candidate in range(len(mixture.tetrahedra)):
        depth, rest, at = np.inf, 1.0, simd.make_quad(x, y, z, 1)
        for row in range(3):
            weight = simd.total(at * simd.load_quad(mixture.frames, FRAME * candidate + 4 * row))
            depth, rest = min(depth, weight), rest - weight
        if min(depth, rest) > best_depth:
            best, best_depth = candidate, min(depth, rest)
    return best


@inlined
def _step(mixture: MixtureTables, points: Points, strays: Strays, count: int) -> int:
    """Take each of the `count` walkers across a face. Returns how many had not arrived."""
    walking, left = strays.walking, 0
    for first in range(0, count, LANES):
        for lane in range(LANES):
            fetch(points, index(walking[index(min(first + lane, count - 1))]), lane, strays.block)
        _, weights = locate_block(mixture.frames, strays.block, 0)
        bits, (high, low) = (
            outside(weights) & first_lanes(count - first),
            _most_violated_faces(weights),
        )
        while bits:
            lane = index(simd.lowest_bit(bits))
            point, owner = walking[index(first + lane)], strays.block.owners[lane]
            face = index(2 * (high >> lane & 1) + (low >> lane & 1))
            beyond = points.owners[index(point)] = mixture.neighbours[index(owner), face]
            simd.prefetch(mixture.frames, FRAME * beyond)
            simd.prefetch(mixture.tetrahedra, 4 * beyond)
            walking[index(left)] = point
            bits, left = bits & bits - 1, left + (beyond != owner)
    return left


@inlined
def _list_strays(
    mixture: MixtureTables, points: Points, strays: Strays, start: int, stop: int
) -> int:
    count = 0
    for block in range(start, stop):
        bits = strays.lanes[index(block - start)]
        while bits:
            point = index(block * LANES + simd.lowest_bit(bits))
            strays.numbers[index(count)] = strays.walking[index(count)] = point
            simd.prefetch(mixture.likelihoods, mixture.likelihoods.shape[1] * mixture.rows[point])
            simd.prefetch(mixture.neighbours, 4 * points.owners[point])
            bits, count = bits & bits - 1, count + 1
    return count


@kernel
def find_owners(
    mixture: MixtureTables, points: Points, strays: Strays, start: int, stop: int
) -> int:
    """Walk the `strays.lanes` of a range of blocks home, and list them. Returns their number."""
    count = left = _list_strays(mixture, points, strays, start, stop)
    for _ in range(_LONGEST_WALK):
        left = _step(mixture, points, strays, left)
        if left == 0:
            return count
    for point in strays.walking[:left]:  # A walk can go round in circles in a distorted mesh.
        points.owners[point] = _deepest(mixture, points.places[point >> 4, :, point & 15])
    return count


@kernel
def track(mixture: MixtureTables, points: Points, strays: Strays) -> None:
    """Bring the owners up to date, without the energy."""
    for start in range(0, len(points.places), TILE):
        stop = min(start + TILE, len(points.places))
        for block in range(start, stop):
            _, weights = locate_block(mixture.frames, points, block)
            present = first_lanes(len(mixture.rows) - block * LANES)
            strays.lanes[block - start] = outside(weights) & present
        for point in strays.numbers[: find_owners(mixture, points, strays, start, stop)]:
            refresh_point(mixture, point, index(points.owners[point]), points)


@kernel
def refresh(mixture: MixtureTables, points: Points) -> None:
    """Recompute all corner likelihoods, for a new mixture."""
    for point in range(len(mixture.rows)):
        refresh_point(mixture, point, index(points.owners[point]), points)
