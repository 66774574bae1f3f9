"""The two energies of a deformable mesh atlas (Iglesias 2013, section 2.2.1).

Both take *padded* positions, (vertices, 4) float32 from `padded`, and add their gradient to an
array of the same shape, whose last column means nothing. Coordinates should be centred on the
mesh, within a hundred millimetres or so, for float32 to resolve them.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mesh import kernel_points, kernel_tetrahedra, kernel_tracking
from hippobayes.mesh.geometry import OUTSIDE, Location, face_neighbours, locate, signed_volumes
from hippobayes.numerics.simd import LANES

_LEAST_LIKELIHOOD = 1e-25  # keeps an impossible point's logarithm finite


def aligned_zeros(*shape: int) -> FloatArray:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    spare = np.zeros(size + LANES, np.float32)
    start = -spare.ctypes.data // 4 % LANES
    return spare[start : start + size].reshape(shape)


def padded(rows: FloatArray, multiple: int = 4) -> FloatArray:
    """A float32 copy with zero columns added up to a `multiple`."""
    result = aligned_zeros(len(rows), -(-rows.shape[1] // multiple) * multiple)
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


class TrackedPoints:
    """Fixed points i in a moving mesh, with the term −`tempering` × Σ log Σ_k p_i(k | mesh) L_ik.

    They are tracked from one move to the next, which is fast for small moves. The tracking is
    state: `owners` must be restored for a run to continue to the bit.
    """

    def __init__(
        self,
        mesh: kernel_tracking.MixtureTables,
        vertices: FloatArray,
        points: FloatArray,
        tempering: float,
        owners: IntArray | None,
    ) -> None:
        if owners is None:
            owners = locate(vertices, mesh.tetrahedra, points).owners
        inside = (owners >= 0) & (owners < len(mesh.tetrahedra))
        if len(owners) != len(points) or not inside.all():
            raise ValueError("some points lie outside the mesh")
        self.tempering = tempering
        self._mixture, self._vertices = mesh, len(vertices)
        self._points = _as_points(points, owners)
        self.owners = self._points.owners[: len(points)]
        lanes, numbers, walking = np.zeros((3, kernel_tracking.TILE * LANES), np.int32)
        self._strays = kernel_tracking.Strays(
            lanes, numbers, walking, _as_points(points[:1], owners[:1])
        )
        self.set_mixture(np.ones((len(vertices), 1)), np.ones((1, 1)), np.zeros_like(owners))

    def set_mixture(
        self, probabilities: FloatArray, likelihoods: FloatArray, rows: IntArray | None = None
    ) -> None:
        """Set p, (vertices, classes), and L: (points, classes), or a table and each point's row."""
        rows = np.arange(len(likelihoods)) if rows is None else rows
        if (
            probabilities.shape != (self._vertices, likelihoods.shape[1])
            or len(rows) != len(self.owners)
            or not 0 <= rows.min() <= rows.max() < len(likelihoods)
        ):
            raise ValueError("the mixture's shapes do not match the mesh and the points")
        self._mixture = self._mixture._replace(
            probabilities=padded(probabilities, 8),
            likelihoods=padded(np.maximum(likelihoods, _LEAST_LIKELIHOOD), 8),
            rows=np.ascontiguousarray(rows, np.int32),
        )
        kernel_tracking.refresh(self._mixture, self._points)

    def location(self) -> Location:
        """Where the points are in the mesh, as it was last."""
        weights = kernel_points.barycentric_weights(self._mixture, self._points)
        corners = self._mixture.tetrahedra.take(self.owners, axis=0)
        return Location(self.owners, corners, weights[: len(corners)])

    def interpolate(self, values: FloatArray) -> FloatArray:
        """(vertices, columns) to (points, columns), where the mesh was last."""
        if len(values) != self._vertices:
            raise ValueError("there must be a row of values for each vertex")
        at, rows = self.location(), padded(values, LANES)
        return kernel_points.interpolate(rows, at.corners, at.weights, values.shape[1])

    def sensitivities(self) -> tuple[FloatArray, FloatArray]:
        """W, (points, 4), and g, (points, 3), where the mesh was last.

        Point i's −log likelihood has the gradient W_ic g_i at corner c of its tetrahedron.
        """
        both = kernel_points.sensitivities(self._mixture, self._points).T[: len(self.owners)]
        return both[:, :4], both[:, 4:]

    def track(self) -> None:
        kernel_tracking.track(self._mixture, self._points, self._strays)

    def accumulate(self, forces: FloatArray) -> float:
        """The energy. Its gradient is added to `forces`, (tetrahedra, corner, axis)."""
        weight: Any = np.float32(self.tempering)
        return self.tempering * kernel_points.accumulate(
            self._mixture, self._points, self._strays, weight, forces
        )


class MixtureLikelihood(TrackedPoints):
    """The energy of one image's points inside a convex mesh, and of any that are added to them.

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
        neighbours: IntArray | None = None,
    ) -> None:
        neighbours = face_neighbours(tetrahedra) if neighbours is None else neighbours
        itself = np.arange(len(tetrahedra), dtype=np.int32)[:, None]
        self._corners = _corner_blocks(tetrahedra)
        mesh = kernel_tracking.MixtureTables(
            np.ascontiguousarray(tetrahedra, np.int32),
            np.where(neighbours == OUTSIDE, itself, neighbours),
            aligned_zeros(len(self._corners) * LANES, 3, 4),
            *np.empty((3, 0)),
        )
        super().__init__(mesh, vertices, points, tempering, owners)
        self._cushions = aligned_zeros(len(mesh.frames))
        self._cushions[: len(tetrahedra)] = 6 * cushions
        self._forces = aligned_zeros(len(tetrahedra) + kernel_points.SPARE_FORCES, 4, 4)
        self._added: list[TrackedPoints] = []
        self.move(padded(vertices))

    @property
    def images(self) -> list[TrackedPoints]:
        return [self, *self._added]

    def add_points(
        self, vertices: FloatArray, points: FloatArray, tempering: float, owners: IntArray | None
    ) -> TrackedPoints:
        """Another image's, with a mixture of its own. `vertices` is where the mesh is now."""
        self._added.append(TrackedPoints(self._mixture, vertices, points, tempering, owners))
        return self._added[-1]

    def move(self, positions: FloatArray) -> bool:
        """Find the points in the mesh at `positions`. False if it is folded."""
        if self._shape(positions, np.zeros_like(positions)) == np.inf:
            return False
        for image in self.images:
            image.track()
        return True

    def __call__(self, positions: FloatArray, gradient: FloatArray) -> float:
        """The energy, infinite for a folded mesh."""
        if (energy := self._shape(positions, gradient)) == np.inf:
            return np.inf
        for image in self.images:
            energy += image.accumulate(self._forces)
        kernel_points.collect(self._forces, self._mixture.tetrahedra, gradient)
        return energy

    def _shape(self, positions: FloatArray, gradient: FloatArray) -> float:
        _check_padded(self._vertices, positions, gradient)
        return kernel_tetrahedra.barycentric_frames(
            positions, self._corners, self._cushions, self._mixture.frames, gradient
        )
