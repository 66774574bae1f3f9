"""Compiled maps between a deformation's parameters and its vertices.

`free` lists the vertices that move, repeated up to a multiple of 32, and `modes` holds their
smooth modes as (blocks, modes, 16), with zeros for the repeats. Parameters are the local
displacements (free vertices, 3), then the modes' amplitudes (modes, 3).
"""

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mesh.kernel_tetrahedra import gather_triple, kernel
from hippobayes.numerics import simd
from hippobayes.numerics.simd import LANES


@kernel
def displace(
    parameters: FloatArray, reference: FloatArray, free: IntArray, local: FloatArray
) -> None:
    """Fill the padded positions after the `local` displacements, which are all of `parameters`."""
    for entry in range(len(parameters) // 3):
        vertex = np.uint32(free[entry])
        for axis in range(3):
            local[vertex, axis] = reference[vertex, axis] + parameters[np.uint64(3 * entry + axis)]


@kernel
def add_modes(amplitudes: FloatArray, free: IntArray, modes: FloatArray, whole: FloatArray) -> None:
    count, single = modes.shape[1], amplitudes.astype(np.float32).reshape(-1, 3)
    for block in range(0, len(modes), 2):  # two at a time hides the latency of the sums
        x = y = z = u = v = w = simd.zero_block()
        for mode in range(count):
            a = simd.load_block(modes, (block * count + mode) * LANES)
            b = simd.load_block(modes, ((block + 1) * count + mode) * LANES)
            x, y, z = x + a * single[mode, 0], y + a * single[mode, 1], z + a * single[mode, 2]
            u, v, w = u + b * single[mode, 0], v + b * single[mode, 1], w + b * single[mode, 2]
        simd.scatter_add_rows(whole, free, block * LANES, (x, y, z))
        simd.scatter_add_rows(whole, free, (block + 1) * LANES, (u, v, w))


@kernel
def by_displacements(by_vertex: FloatArray, free: IntArray, gradient: FloatArray) -> None:
    """The adjoint of `displace`, into `gradient`."""
    for entry in range(len(gradient) // 3):
        vertex = np.uint32(free[entry])
        for axis in range(3):
            gradient[np.uint64(3 * entry + axis)] = by_vertex[vertex, axis]


@kernel
def by_amplitudes(by_vertex: FloatArray, free: IntArray, modes: FloatArray) -> FloatArray:
    """The adjoint of `add_modes`."""
    count = modes.shape[1]
    sums = np.zeros((3 * count, LANES), np.float32)
    for block in range(0, len(modes), 2):  # two at a time halves the traffic on `sums`
        first = gather_triple(by_vertex, free, block * LANES)
        second = gather_triple(by_vertex, free, (block + 1) * LANES)
        for mode in range(count):
            a = simd.load_block(modes, (block * count + mode) * LANES)
            b = simd.load_block(modes, ((block + 1) * count + mode) * LANES)
            for axis in range(3):
                at = (3 * mode + axis) * LANES
                simd.store(sums, at, simd.load_block(sums, at) + a * first[axis] + b * second[axis])
    gradient = np.empty(3 * count)
    for entry in range(3 * count):
        gradient[entry] = simd.total(simd.load_block(sums, entry * LANES))
    return gradient
