"""Compiled passes over the tetrahedra, 16 at a time, in float32 with float64 sums.

`positions` and `gradient` are (vertices, 4), the last column unused. `corners` is
(blocks, 4, 16): vertex numbers, corner by corner. A *triple* is the x, y and z of 16 vectors.
"""

import numpy as np
from numba import njit

from hippobayes.arrays import Array, FloatArray, IntArray
from hippobayes.numerics import simd
from hippobayes.numerics.jit import cached_njit
from hippobayes.numerics.simd import LANES, Vector

Triple = tuple[Vector, Vector, Vector]
Matrix = tuple[Triple, Triple, Triple]  # by columns
REFERENCE_ROWS = 10  # per block: the inverse edge matrix by columns, then stiffness × volume
FRAME = 12  # floats for each tetrahedron in `barycentric_frames`
CUSHION_STRENGTH = 4.0
AHEAD = 8  # blocks: about the time that a load from main memory takes
_FLAT = 1e-9

# These allocate nothing, and would otherwise count references to each array at each call.
inlined = njit(forceinline=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
kernel = cached_njit(error_model="numpy", nogil=True)


@inlined
def _add(a: Triple, b: Triple) -> Triple:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def _subtract(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _scale(a: Triple, factor: Vector) -> Triple:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def _dot(a: Triple, b: Triple) -> Vector:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _apply(m: Matrix, a: Triple) -> Triple:
    return _add(_add(_scale(m[0], a[0]), _scale(m[1], a[1])), _scale(m[2], a[2]))


@inlined
def _product(m: Matrix, n: Matrix) -> Matrix:
    return _apply(m, n[0]), _apply(m, n[1]), _apply(m, n[2])


@inlined
def _transposed(m: Matrix) -> Matrix:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@inlined
def _squared_norm(m: Matrix) -> Vector:
    return _dot(m[0], m[0]) + _dot(m[1], m[1]) + _dot(m[2], m[2])


@inlined
def _inverse_transposed(m: Matrix) -> tuple[Matrix, Vector]:
    """M⁻ᵀ and det M."""
    first, second, third = _cross(m[1], m[2]), _cross(m[2], m[0]), _cross(m[0], m[1])
    determinant = _dot(m[0], first)
    factor = 1.0 / determinant
    return (_scale(first, factor), _scale(second, factor), _scale(third, factor)), determinant


@inlined
def gather_triple(table: FloatArray, indices: IntArray, at: int) -> Triple:
    x, y, z, _ = simd.gather_rows(table, indices, at)
    return x, y, z


@inlined
def read_ahead(array: Array, block: int, lines: int) -> None:
    """Start loading a later block of an array that has so many cache `lines` a block.

    On a shared machine, others push the mesh out of the last cache between one step and the next.
    A prefetch past the array's end is harmless.
    """
    for line in range(lines):
        simd.prefetch(array, ((block + AHEAD) * lines + line) * LANES)


@inlined
def _edges(positions: FloatArray, corners: IntArray, block: int) -> tuple[Triple, Matrix]:
    """The first corner, and the edges that leave it."""
    at = block * 4 * LANES
    origin = gather_triple(positions, corners, at)
    return origin, (
        _subtract(gather_triple(positions, corners, at + LANES), origin),
        _subtract(gather_triple(positions, corners, at + 2 * LANES), origin),
        _subtract(gather_triple(positions, corners, at + 3 * LANES), origin),
    )


@inlined
def _add_to_corners(gradient: FloatArray, corners: IntArray, block: int, by_edges: Matrix) -> None:
    (a, b, c), at = by_edges, block * 4 * LANES
    simd.scatter_add_rows(gradient, corners, at, _scale(_add(_add(a, b), c), -1.0))
    simd.scatter_add_rows(gradient, corners, at + LANES, a)
    simd.scatter_add_rows(gradient, corners, at + 2 * LANES, b)
    simd.scatter_add_rows(gradient, corners, at + 3 * LANES, c)


@inlined
def _load_triple(array: FloatArray, at: int) -> Triple:
    x, y = simd.load_block(array, at), simd.load_block(array, at + LANES)
    return x, y, simd.load_block(array, at + 2 * LANES)


@inlined
def _energy_and_stress(jacobian: Matrix, weight: Vector) -> tuple[Vector, Matrix, Vector]:
    """Eq. 7 of Iglesias 2013, its derivative by the Jacobian J, and det J."""
    dual, determinant = _inverse_transposed(jacobian)
    distortion = _squared_norm(jacobian) + _squared_norm(dual) - 6.0
    growth = weight * (determinant + 1.0)
    cubed = _product(dual, _product(_transposed(dual), dual))  # −½ ∂‖J⁻¹‖²/∂J
    by_volume, by_shape = weight * distortion * determinant, growth + growth
    stress = (
        _add(_scale(dual[0], by_volume), _scale(_subtract(jacobian[0], cubed[0]), by_shape)),
        _add(_scale(dual[1], by_volume), _scale(_subtract(jacobian[1], cubed[1]), by_shape)),
        _add(_scale(dual[2], by_volume), _scale(_subtract(jacobian[2], cubed[2]), by_shape)),
    )
    return growth * distortion, stress, determinant


@kernel
def prior_energy(
    positions: FloatArray, corners: IntArray, reference: FloatArray, gradient: FloatArray
) -> float:
    """The deformation energy, infinite for a folded mesh. Adds its gradient to `gradient`."""
    simd.align_stack()
    energy = 0.0
    for block in range(len(corners)):
        read_ahead(reference, block, REFERENCE_ROWS)
        read_ahead(corners, block, 4)
        at = block * REFERENCE_ROWS * LANES
        inverse = (
            _load_triple(reference, at),
            _load_triple(reference, at + 3 * LANES),
            _load_triple(reference, at + 6 * LANES),
        )
        jacobian = _product(_edges(positions, corners, block)[1], inverse)
        weight = simd.load_block(reference, at + 9 * LANES)
        energies, stress, determinant = _energy_and_stress(jacobian, weight)
        if simd.lanes_below(determinant, _FLAT):
            return np.inf
        energy += simd.total(energies)
        _add_to_corners(gradient, corners, block, _product(stress, _transposed(inverse)))
    return energy


@kernel
def barycentric_frames(
    positions: FloatArray,
    corners: IntArray,
    cushions: FloatArray,
    frames: FloatArray,
    gradient: FloatArray,
) -> float:
    """Fill `frames`, (tetrahedra, 3, 4): ``frame @ (x, y, z, 1)`` weighs corners 1, 2 and 3.

    `cushions`, (blocks, 16), are the determinants below which tetrahedra resist being squeezed.
    Returns that energy, and adds its gradient. It is infinite, and `frames` unfinished, if the mesh
    is folded.
    """
    simd.align_stack()
    energy = 0.0
    for block in range(len(corners)):
        read_ahead(frames, block + AHEAD, FRAME)
        read_ahead(corners, block + AHEAD, 4)
        origin, edges = _edges(positions, corners, block)
        (b, c, d), determinant = _inverse_transposed(edges)
        if simd.lanes_below(determinant, _FLAT):
            return np.inf
        at, back = block * FRAME * LANES, _scale(origin, -1.0)
        simd.store_lanes(frames, at, FRAME, (b[0], b[1], b[2], _dot(b, back)))
        simd.store_lanes(frames, at + 4, FRAME, (c[0], c[1], c[2], _dot(c, back)))
        simd.store_lanes(frames, at + 8, FRAME, (d[0], d[1], d[2], _dot(d, back)))
        cushion = simd.load_block(cushions, block * LANES)
        if simd.lanes_below(determinant, cushion):
            left = simd.minimum(determinant / cushion, 1.0)
            energy += CUSHION_STRENGTH * simd.total(left + 1.0 / left - 2.0)
            pressure = (left - 1.0 / left) * CUSHION_STRENGTH
            by_edges = _scale(b, pressure), _scale(c, pressure), _scale(d, pressure)
            _add_to_corners(gradient, corners, block, by_edges)
    return energy
