"""The two energies of a deformable mesh atlas (Iglesias 2013, section 2.2.1).

Both take *padded* positions, (vertices, 4) float32 from `padded`, and add their gradient to an
array of the same shape, whose last column means nothing. Coordinates should be centred on the
mesh, within a hundred millimetres or so, for float32 to resolve them.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mesh import kernel_points, kernel_tetrahedra, kernel_tracking
from hippobayes.mesh.geometry import OUTSIDE, face_neighbours, locate, signed_volumes
from hippobayes.numerics.simd import LANES

_LEAST_LIKELIHOOD = 1e-25  # keeps an impossible point's logarithm finite


def aligned_zeros(*shape: int) -> FloatArray:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    spare = np.zeros(size + LANES, np.float32)
    start = -spare.ctypes.data // 4 % LANES
    return spare[start : start + size].reshape(shape)


def padded(rows: FloatArray) -> FloatArray:
    """A float32 copy with zero columns added up to a multiple of four."""
    result = aligned_zeros(len(rows), -(-rows.shape[1] // 4) * 4)
    result[:, : rows.shape[1]] = rows
    return result


def _check_padded(vertices: int, *arrays: FloatArray) -> None:
    """The kernels check no bounds, so nothing of another size may reach them."""
    if any(array.shape != (vertices, 4) for array in arrays):
        raise ValueError(f"positions and gradients must have the shape ({vertices}, 4)")


def _in_blocks(rows: np.ndarray, fill: np.ndarray) -> np.ndarray:
    """(tetrahedra, columns) to (blocks, columns, 16), the last block made up with `fill`."""
    whole = np.vstack([rows, np.tile(fill, (-len(rows) % LANES, 1))])
    return np.ascontiguousarray(whole.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1))


def _corner_blocks(tetrahedra: IntArray) -> IntArray:
    return _in_blocks(tetrahedra, tetrahedra[-1]).astype(np.int32)


def _as_points(places: FloatArray, owners: IntArray) -> kernel_tracking.Points:
    blocks = aligned_zeros(-(-len(places) // LANES), 3, LANES)
    blocks[:] = _in_blocks(places, places[-1])
    owners = np.pad(owners, (0, -len(owners) % LANES), "edge").astype(np.int32)
    return kernel_tracking.Points(blocks, owners, aligned_zeros(len(blocks), 4, LANES))


class DeformationPrior:
    """The fold-free energy of eq. 7, with `stiffness` (F) per mm³ of the reference mesh."""

    def __init__(self, reference: FloatArray, tetrahedra: IntArray, stiffness: float) -> None:
        volumes = signed_volumes(reference, tetrahedra)
        if not (volumes > 0).all():
            raise ValueError("the reference mesh has flat or inverted tetrahedra")
        edges = reference[tetrahedra[:, 1:]] - reference[tetrahedra[:, :1]]
        normals = np.cross(edges[:, [1, 2, 0]], edges[:, [2, 0, 1]])
        self._inverse_columns = normals.transpose(0, 2, 1) / (6 * volumes[:, None, None])
        self._weights = stiffness * volumes
        self._tetrahedra, self._vertices = tetrahedra, len(reference)
        rows = np.column_stack([self._inverse_columns.reshape(-1, 9), self._weights])
        # Neighbours in one block would wait for each other to add to the vertices that they share.
        order = np.argsort(np.arange(len(rows)) % -(-len(rows) // LANES), kind="stable")
        blocks = _in_blocks(rows[order], np.append(rows[order[-1], :9], 0.0))
        self._reference = aligned_zeros(*blocks.shape)
        self._reference[:] = blocks
        self._corners = _corner_blocks(tetrahedra[order])

    def __call__(self, positions: FloatArray, gradient: FloatArray) -> float:
        """The energy, infinite for a folded mesh."""
        _check_padded(self._vertices, positions, gradient)
        return kernel_tetrahedra.prior_energy(positions, self._corners, self._reference, gradient)

    @cached_property
    def curvature(self) -> FloatArray:
        """(vertices, 3, 3): the diagonal blocks of the Hessian at the reference position.

        Near the reference, the energy is 8 F V ‖sym ∇u‖² for a displacement u.
        """
        slopes = self._inverse_columns.transpose(0, 2, 1)
        slopes = np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)
        outer = (slopes[..., :, None] * slopes[..., None, :]).reshape(-1, 9)
        entries = np.repeat(8 * self._weights, 4), (self._tetrahedra.ravel(), np.arange(len(outer)))
        blocks = (sparse.coo_array(entries, (self._vertices, len(outer))) @ outer).reshape(-1, 3, 3)
        return blocks + np.trace(blocks, axis1=1, axis2=2)[:, None, None] * np.eye(3)


class MixtureLikelihood:
    """−`tempering` × Σ log Σ_k p_i(k | mesh) L_ik, over fixed points i inside a convex mesh.

    It tracks the points from one call to the next, so it is fast for small moves. The tracking is
    state: `owners` must be restored for a run to continue to the bit.

    A tetrahedron squeezed to a share s < 1 of its volume in `cushions` adds 4 (s + 1/s − 2). That
    term is part of the prior, and is computed here because the determinants are at hand.
    """

    def __init__(
        self,
        vertices: FloatArray,
        tetrahedra: IntArray,
        points: FloatArray,
        *,
        tempering: float = 1.0,
        owners: IntArray | None = None,
        cushions: FloatArray | float = 0.0,
    ) -> None:
        if owners is None:
            owners = locate(vertices, tetrahedra, points).owners
        if len(owners) != len(points) or not ((owners >= 0) & (owners < len(tetrahedra))).all():
            raise ValueError("some points lie outside the mesh")
        self.tempering = tempering
        self._points = _as_points(points, owners)
        self.owners = self._points.owners[: len(points)]
        self._tetrahedra = np.ascontiguousarray(tetrahedra, np.int32)
        self._vertices = len(vertices)
        neighbours = face_neighbours(tetrahedra)
        itself = np.arange(len(tetrahedra), dtype=np.int32)[:, None]
        self._neighbours = np.where(neighbours == OUTSIDE, itself, neighbours)
        self._corners = _corner_blocks(tetrahedra)
        self._frames = aligned_zeros(len(self._corners) * LANES, 3, 4)
        self._cushions = aligned_zeros(len(self._frames))
        self._cushions[: len(tetrahedra)] = 6 * cushions
        self._forces = aligned_zeros(len(tetrahedra) + kernel_points.SPARE_FORCES, 4, 4)
        lanes, numbers, walking = np.zeros((3, kernel_tracking.TILE * LANES), np.int32)
        self._strays = kernel_tracking.Strays(
            lanes, numbers, walking, _as_points(points[:1], owners[:1])
        )
        self.set_mixture(np.ones((len(vertices), 1)), np.ones((len(points), 1)))
        self.move(padded(vertices))

    def set_mixture(self, probabilities: FloatArray, likelihoods: FloatArray) -> None:
        """Set p, (vertices, classes), and L, (points, classes)."""
        expected = (len(self.owners), probabilities.shape[1])
        if len(probabilities) != self._vertices or likelihoods.shape != expected:
            raise ValueError("the mixture's shapes do not match the mesh and the points")
        floored = padded(np.maximum(likelihoods, _LEAST_LIKELIHOOD))
        self._mixture = kernel_tracking.MixtureTables(
            self._tetrahedra, self._neighbours, self._frames, padded(probabilities), floored
        )
        kernel_tracking.refresh(self._mixture, self._points)

    def move(self, positions: FloatArray) -> bool:
        """Find the points in the mesh at `positions`. False if it is folded."""
        if self._shape(positions, np.zeros_like(positions)) == np.inf:
            return False
        kernel_tracking.track(self._mixture, self._points, self._strays)
        return True

    def __call__(self, positions: FloatArray, gradient: FloatArray) -> float:
        """The energy, infinite for a folded mesh."""
        if (squeezing := self._shape(positions, gradient)) == np.inf:
            return np.inf
        energy = kernel_points.accumulate(self._mixture, self._points, self._strays, self._forces)
        kernel_points.collect(self._forces, self._tetrahedra, self.tempering, gradient)
        return squeezing + self.tempering * energy

    def interpolate(self, values: FloatArray) -> FloatArray:
        """(vertices, columns) to (points, columns), where the mesh was last."""
        if len(values) != self._vertices:
            raise ValueError("there must be a row of values for each vertex")
        quads = np.ascontiguousarray(padded(values).reshape(len(values), -1, 4).swapaxes(0, 1))
        blend = kernel_points.interpolate(self._mixture, self._points, quads)
        return blend[: values.shape[1], : len(self.owners)].T

    def sensitivities(self) -> tuple[sparse.csr_array, FloatArray]:
        """W, (points, vertices), and g, (points, 3), where the mesh was last.

        Point i's −log likelihood has the gradient W_iv g_i at vertex v.
        """
        both = kernel_points.sensitivities(self._mixture, self._points)
        weights, slopes = np.split(both.T[: len(self.owners)], [4], axis=1)
        rows = np.arange(0, weights.size + 1, 4)
        entries = (weights.ravel(), self._tetrahedra[self.owners].ravel(), rows)
        return sparse.csr_array(entries, shape=(len(weights), self._vertices)), slopes

    def _shape(self, positions: FloatArray, gradient: FloatArray) -> float:
        _check_padded(self._vertices, positions, gradient)
        return kernel_tetrahedra.barycentric_frames(
            positions, self._corners, self._cushions, self._frames, gradient
        )
