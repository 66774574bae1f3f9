"""A B-spline's Jacobian determinants, 16 at a time, and the barrier on them.

Displacements are in mm along the lattice's own axes, so that no displacement has J = I.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.numerics import simd
from hippobayes.numerics.jit import cached_njit
from hippobayes.numerics.simd import LANES, Vector
from hippobayes.registration.splines import SUPPORT

Triple = tuple[Vector, Vector, Vector]
inlined = njit(forceinline=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]


class Axis(NamedTuple):
    """The spline's basis at the points along one axis."""

    first: IntArray  # (points,) of the four knots that reach it
    values: FloatArray  # (points, 4) float32
    slopes: FloatArray  # (points, 4) per mm


def compact_axis(values: FloatArray, slopes: FloatArray) -> Axis:
    """From a `Lattice`'s (points, knots) matrices."""
    first = np.minimum((values != 0).argmax(axis=1), values.shape[1] - SUPPORT)
    knots = first[:, None] + np.arange(SUPPORT)
    a, b = (np.take_along_axis(m, knots, axis=1).astype(np.float32) for m in (values, slopes))
    return Axis(first, a, b)


@inlined
def add_block(array: FloatArray, at: int, block: Vector) -> None:
    simd.store(array, at, simd.load_block(array, at) + block)


@inlined
def spline(knots: FloatArray, at: int, stride: int, weights: FloatArray, point: int) -> Vector:
    """Four blocks of `knots`, `stride` apart, under one point's `weights`."""
    own, value = simd.load_quad(weights, 4 * point), simd.zero_block()
    for knot in range(4):
        value = value + simd.load_block(knots, at + knot * stride) * simd.lane(own, knot)
    return value


@inlined
def splines(knots: FloatArray, at: int, gap: int, weights: FloatArray, point: int) -> Triple:
    """`spline` for three components that lie `gap` apart, knot after knot."""
    return (
        spline(knots, at, 3 * gap, weights, point),
        spline(knots, at + gap, 3 * gap, weights, point),
        spline(knots, at + 2 * gap, 3 * gap, weights, point),
    )


@inlined
def _share_out(
    knots: FloatArray, at: int, gap: int, weights: FloatArray, point: int, triple: Triple
) -> None:
    """The adjoint of `splines`."""
    for knot in range(4):
        for component in range(3):
            add_block(
                knots, at + (3 * knot + component) * gap, triple[component] * weights[point, knot]
            )


@inlined
def _cross(a: Triple, b: Triple, factor: Vector) -> Triple:
    x, y, z = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
    return x * factor, y * factor, z * factor


@inlined
def columns(a: Triple, b: Triple, c: Triple) -> tuple[Triple, Triple, Triple]:
    """Those of J, from the displacement's slopes along x, y and z."""
    return (a[0] + 1, a[1], a[2]), (b[0], b[1] + 1, b[2]), (c[0], c[1], c[2] + 1)


@inlined
def determinant(a: Triple, b: Triple, c: Triple) -> Vector:
    x, y, z = _cross(b, c, 1.0)
    return a[0] * x + a[1] * y + a[2] * z


@cached_njit(error_model="numpy")
def squeezing(planes: FloatArray, x: Axis, onset: float, gradient: FloatArray) -> float:
    """The sum of log²(det J / `onset`) below `onset`, or inf if a point folds.

    `planes` is (3, knots x, components, points y and z): the spline evaluated along y and z, then
    its slopes along those. The sum's gradient in `planes` is added to `gradient`.
    """
    simd.align_stack()
    gap, kind, total = planes.shape[3], planes.size // 3, 0.0
    slopes = np.empty(LANES, np.float32)
    for start in range(0, gap, LANES):
        for i in range(len(x.first)):
            at = x.first[i] * 3 * gap + start
            a, b, c = columns(
                splines(planes, at, gap, x.slopes, i),
                splines(planes, at + kind, gap, x.values, i),
                splines(planes, at + 2 * kind, gap, x.values, i),
            )
            values = determinant(a, b, c)
            squeezed = np.int64(simd.lanes_below(values, onset))
            if not squeezed:
                continue
            simd.store(slopes, 0, simd.zero_block())
            while squeezed:
                n = simd.lowest_bit(squeezed)
                if not simd.lane(values, n) > 0:
                    return np.inf
                excess = np.log(simd.lane(values, n) / onset)
                total, slopes[n] = total + excess**2, 2 * excess / simd.lane(values, n)
                squeezed &= squeezed - 1
            slope = simd.load_block(slopes, 0)
            _share_out(gradient, at, gap, x.slopes, i, _cross(b, c, slope))
            _share_out(gradient, at + kind, gap, x.values, i, _cross(c, a, slope))
            _share_out(gradient, at + 2 * kind, gap, x.values, i, _cross(a, b, slope))
    return total
