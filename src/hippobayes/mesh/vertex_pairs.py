"""The sparse part of a mesh's Hessian: an image's information on neighbouring vertices."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mesh.energy import TrackedPoints

AXIS_PAIRS, _CORNER_PAIRS = np.triu_indices(3), np.triu_indices(4)


@dataclass(frozen=True)
class VertexPairs:
    """The vertices that share a tetrahedron, as the upper triangle of a sparse matrix."""

    first: IntArray  # (pairs,) ascending
    second: IntArray  # (pairs,) at least `first`
    starts: IntArray  # (vertices + 1,) where each vertex begins in `first`
    of_tetrahedra: IntArray  # (tetrahedra, 10)

    @classmethod
    def of(cls, tetrahedra: IntArray, vertices: int) -> "VertexPairs":
        a, b = (tetrahedra[:, corners].astype(np.int64) for corners in _CORNER_PAIRS)
        keys, numbers = np.unique(
            np.minimum(a, b) * vertices + np.maximum(a, b), return_inverse=True
        )
        first, second = np.divmod(keys, vertices)
        starts = np.searchsorted(first, np.arange(vertices + 1))
        return cls(first, second, starts, numbers.reshape(a.shape).astype(np.int32))

    def information(self, image: TrackedPoints) -> FloatArray:
        """(pairs, 6): the outer products of its points' gradients, for each of the `AXIS_PAIRS`."""
        weights, slopes = image.sensitivities()
        products = (weights[:, _CORNER_PAIRS[0]] * weights[:, _CORNER_PAIRS[1]]).ravel()
        columns = np.arange(0, len(products) + 1, len(_CORNER_PAIRS[0]))
        entries = products, self.of_tetrahedra.take(image.owners, axis=0).ravel(), columns
        by_point = sparse.csc_array(entries, (len(self.first), len(weights)))
        return image.tempering * (by_point @ (slopes[:, AXIS_PAIRS[0]] * slopes[:, AXIS_PAIRS[1]]))
