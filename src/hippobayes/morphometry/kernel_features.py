"""The features of 16 draws of a warp at once, one in each lane of a vector.

All draws share a voxel's spline weights, and look up grey matter in nearly the same place.
"""

from typing import NamedTuple

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.numerics import simd
from hippobayes.numerics.jit import cached_njit
from hippobayes.numerics.simd import LANES, Vector
from hippobayes.registration.kernel_jacobians import (
    Axis,
    Triple,
    add_block,
    columns,
    determinant,
    inlined,
    spline,
    splines,
)

LEAST_JACOBIAN = 0.05  # a Gaussian draw can fold where the mean does not


class Grey(NamedTuple):
    corners: FloatArray  # (x, y, z, 8): each voxel, and the seven after it. Empty for TBM.
    from_voxels: FloatArray  # (4, 4) float32: the features' voxels to indices of `corners`
    from_mm: FloatArray  # (3, 3) float32: likewise for a displacement


@cached_njit(error_model="numpy")
def block_sums(
    coefficients: FloatArray, x: Axis, y: Axis, z: Axis, side: int, grey: Grey
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Sums over cubes of `side` voxels, at most 4, as (x, y, z, lanes), and each lane's folds.

    `coefficients` is (knots x, y, z, 3, lanes), in mm along the voxels' axes. With `grey`, the
    first result is the sum of its warped values times det J. Without, the product of det J is 2 to
    the first result, times the second.
    """
    simd.align_stack()
    shape = len(x.first) // side, len(y.first) // side, len(z.first) // side, LANES
    sums, products = np.zeros(shape, np.float32), np.ones(shape, np.float32)
    row = coefficients.shape[2] * 3 * LANES
    plane = coefficients.shape[1] * row
    planes, rows = np.empty((2, plane), np.float32), np.empty((3, row), np.float32)
    folds, cells = np.zeros(LANES, np.float32), np.empty(LANES, np.int32)
    for i in range(len(x.first)):
        for n in range(0, plane, LANES):
            at = x.first[i] * plane + n
            simd.store(planes, n, spline(coefficients, at, plane, x.values, i))
            simd.store(planes, plane + n, spline(coefficients, at, plane, x.slopes, i))
        for j in range(len(y.first)):
            for n in range(0, row, LANES):  # the displacement, and its slopes along x and y
                at = y.first[j] * row + n
                simd.store(rows, n, spline(planes, at, row, y.values, j))
                simd.store(rows, row + n, spline(planes, plane + at, row, y.values, j))
                simd.store(rows, 2 * row + n, spline(planes, at, row, y.slopes, j))
            start = (i // side * shape[1] + j // side) * shape[2]
            for block in range(shape[2]):
                for k in range(block * side, (block + 1) * side):
                    at, out = z.first[k] * 3 * LANES, (start + block) * LANES
                    a, b, c = columns(
                        splines(rows, at + row, LANES, z.values, k),
                        splines(rows, at + 2 * row, LANES, z.values, k),
                        splines(rows, at, LANES, z.slopes, k),
                    )
                    value = determinant(a, b, c)
                    add_block(
                        folds, 0, simd.choose(simd.lanes_below(value, 1e-30), 1, simd.zero_block())
                    )
                    value = simd.maximum(value, LEAST_JACOBIAN)
                    if grey.corners.size:
                        shift = splines(rows, at, LANES, z.values, k)
                        add_block(sums, out, value * _grey_at(grey, (i, j, k), shift, cells))
                    else:
                        mantissa, exponent = simd.split_exponent(value)
                        simd.store(products, out, simd.load_block(products, out) * mantissa)
                        add_block(sums, out, exponent)
    return sums, products, folds


@inlined
def _split(
    grey: Grey, axis: int, voxel: tuple[int, int, int], shift: Triple
) -> tuple[Vector, Vector]:
    """The index at or below a displaced voxel, held within the image, and the fraction beyond."""
    m, index = grey.from_voxels, simd.zero_block()
    start = m[axis, 0] * voxel[0] + m[axis, 1] * voxel[1] + m[axis, 2] * voxel[2] + m[axis, 3]
    index = index + start + shift[0] * grey.from_mm[axis, 0] + shift[1] * grey.from_mm[axis, 1]
    index = simd.maximum(index + shift[2] * grey.from_mm[axis, 2], 0)
    index = simd.minimum(index, grey.corners.shape[axis] - 1)
    whole = simd.truncate(index)
    return whole, index - whole


@inlined
def _grey_at(grey: Grey, voxel: tuple[int, int, int], shift: Triple, cells: IntArray) -> Vector:
    i, a = _split(grey, 0, voxel, shift)
    j, b = _split(grey, 1, voxel, shift)
    k, c = _split(grey, 2, voxel, shift)
    simd.store_integers(cells, (i * grey.corners.shape[1] + j) * grey.corners.shape[2] + k)
    v = simd.gather_double_rows(grey.corners, cells, 0)
    near = simd.between(simd.between(v[0], v[1], c), simd.between(v[2], v[3], c), b)
    far = simd.between(simd.between(v[4], v[5], c), simd.between(v[6], v[7], c), b)
    return simd.between(near, far, a)
