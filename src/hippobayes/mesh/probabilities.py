"""The label probabilities at a mesh's vertices that best explain labelled points."""

import numpy as np
from scipy.sparse import csr_array

from hippobayes.arrays import FloatArray
from hippobayes.mesh.geometry import Location

_TINY = 1e-12
_RESCALINGS = 30


def estimate_probabilities(
    location: Location, labels: FloatArray, start: FloatArray, iterations: int
) -> FloatArray:
    """Maximise ``Σ labels · log(interpolated probabilities)`` by EM (Van Leemput 2009).

    `labels` is (points, labels): how much of each label was seen at each point. `start` and the
    result are (vertices, labels). Each step shares what was seen at a point among the corners of
    its tetrahedron. A vertex that no point bears on keeps its start.
    """
    rows = np.arange(0, location.weights.size + 1, 4)
    blend = csr_array(
        (location.weights.ravel().astype(labels.dtype), location.corners.ravel(), rows),
        shape=(len(labels), len(start)),
    )
    probabilities = start.astype(labels.dtype)
    for _ in range(iterations):
        counts = probabilities * (blend.T @ (labels / (blend @ probabilities + _TINY)))
        totals = counts.sum(axis=1, keepdims=True)
        np.divide(counts, totals, out=probabilities, where=totals > 0)
    return probabilities


def with_volumes(probabilities: FloatArray, shares: FloatArray, volumes: FloatArray) -> FloatArray:
    """(vertices, labels), reweighted so that the labels' sizes are in proportion to `volumes`.

    `shares`, (vertices,), is the volume that each vertex stands for. The likeliest probabilities
    do not keep volumes where tetrahedra are coarse. This is iterative proportional fitting.
    """
    for _ in range(_RESCALINGS):
        probabilities = probabilities * volumes / (shares @ probabilities + _TINY)
        probabilities /= probabilities.sum(axis=1, keepdims=True)
    return probabilities
