"""A compiled pass from a mesh's position to the fraction of each voxel that each label fills.

Tables are float32, with their rows padded to whole blocks of 16.
"""

from typing import NamedTuple

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mesh.kernel_points import blend_block
from hippobayes.mesh.kernel_tetrahedra import kernel
from hippobayes.mesh.kernel_tracking import index
from hippobayes.numerics import simd
from hippobayes.numerics.simd import LANES

_NEGLIGIBLE = 1e-7  # the prior probability of any reported label


class FractionTables(NamedTuple):
    labels: FloatArray  # (vertices, reported labels) probabilities
    tissues: FloatArray  # (vertices, reported labels): that of each label's whole tissue
    priors: FloatArray  # (vertices, blends)
    factors: FloatArray  # (outline's bins, blends)
    fractions: FloatArray  # (kinds, blends): of each reported tissue, and last of the whole
    kinds: IntArray  # (reported labels + 1,) rows of `fractions`
    rows: IntArray  # (points,) of the densities
    columns: IntArray  # (points,) rows of `factors`


@kernel
def expected_fractions(
    tables: FractionTables, densities: FloatArray, corners: IntArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """(points, structures) posterior means, and (structures,) sums of posterior variances.

    `densities` is (intensities, blends). A tissue in a voxel is of one of its labels throughout.
    """
    structures, width, labels = len(tables.kinds), tables.priors.shape[1], tables.labels.shape[1]
    means, variances = np.zeros((len(corners), structures), np.float32), np.zeros(structures)
    joint, shares = np.empty(width, np.float32), np.empty(labels + 1, np.float32)
    moments = np.empty((len(tables.fractions), 2), np.float32)
    for point in range(len(corners)):
        reach = simd.zero_block()
        for first in range(0, labels, LANES):
            own = blend_block(tables.labels, corners, weights, point, first)
            tissue = simd.maximum(
                blend_block(tables.tissues, corners, weights, point, first), 1e-30
            )
            simd.store(shares, first, simd.minimum(own / tissue, 1.0))
            reach = reach + own
        if simd.total(reach) < _NEGLIGIBLE:
            continue
        shares[structures - 1], total = 1, simd.zero_block()
        row, column = width * tables.rows[index(point)], width * tables.columns[index(point)]
        for first in range(0, width, LANES):
            part = blend_block(tables.priors, corners, weights, point, first)
            part = part * simd.load_block(densities, row + first)
            part = part * simd.load_block(tables.factors, column + first)
            simd.store(joint, first, part)
            total = total + part
        scale = 1 / (simd.total(total) + 1e-37)
        for kind in range(len(moments)):
            linear = square = simd.zero_block()
            for first in range(0, width, LANES):
                fraction = simd.load_block(tables.fractions, width * kind + first)
                part = simd.load_block(joint, first) * fraction
                linear, square = linear + part, square + part * fraction
            moments[kind, 0], moments[kind, 1] = (
                simd.total(linear) * scale,
                simd.total(square) * scale,
            )
        for structure in range(structures):
            kind, share = index(tables.kinds[structure]), shares[structure]
            mean = means[index(point), structure] = share * moments[kind, 0]
            variances[structure] += share * moments[kind, 1] - mean * mean
    return means, variances
