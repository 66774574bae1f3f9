"""A mesh's deformation as one vector of parameters, and its posterior energy.

Vertices sit at ``reference + u + B z``. The local displacements u have the fold-free prior, and
the amplitudes z of the smooth modes B are standard normal. The sum may not fold either. A bare wall
there would stall the sampler, so a tetrahedron resists once it is down to `CUSHION` of its volume.
Vertices on the surface stay where they are, which makes the prior proper.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mcmc.hmc import Energy
from hippobayes.mcmc.metrics import BlockMetric
from hippobayes.mesh import kernel_modes
from hippobayes.mesh.energy import DeformationPrior, MixtureLikelihood, aligned_zeros, padded
from hippobayes.mesh.geometry import face_neighbours, signed_volumes
from hippobayes.mesh.modes import inner_vertices
from hippobayes.mesh.vertex_pairs import AXIS_PAIRS, VertexPairs
from hippobayes.numerics.simd import LANES

CUSHION = 0.3


@dataclass(frozen=True)
class DeformableMesh:
    reference: FloatArray  # (vertices, 3) mm, centred near the origin
    tetrahedra: IntArray  # (tetrahedra, 4)
    modes: FloatArray  # (vertices, modes) mm, perhaps none
    stiffness: float  # per mm³

    @cached_property
    def free(self) -> IntArray:
        return np.flatnonzero(inner_vertices(len(self.reference), self.tetrahedra))

    @cached_property
    def prior(self) -> DeformationPrior:
        return DeformationPrior(self.reference, self.tetrahedra, self.stiffness)

    @cached_property
    def neighbours(self) -> IntArray:
        return face_neighbours(self.tetrahedra)

    @cached_property
    def pairs(self) -> VertexPairs:
        return VertexPairs.of(self.tetrahedra, len(self.reference))

    @cached_property
    def cushions(self) -> FloatArray:
        """(tetrahedra,) mm³. Without smooth modes the prior itself keeps them from folding."""
        return CUSHION * signed_volumes(self.reference, self.tetrahedra) * (self.modes.size > 0)

    def at_rest(self) -> FloatArray:
        return np.zeros(3 * (len(self.free) + self.modes.shape[1]))

    def split(self, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The local displacements and the amplitudes, both flat."""
        return parameters[: 3 * len(self.free)], parameters[3 * len(self.free) :]

    def positions(self, parameters: FloatArray) -> FloatArray:
        local, amplitudes = (part.reshape(-1, 3) for part in self.split(parameters))
        vertices = self.reference + self.modes @ amplitudes
        vertices[self.free] += local
        return vertices

    def volume_slopes(self, vertices: FloatArray, shares: FloatArray) -> FloatArray:
        """(amplitudes, k): the gradients of k log volumes, where the mesh is at `vertices`.

        `shares`, (vertices, k), says how much of the mesh each volume takes up.
        """
        corners = self.tetrahedra
        weights = signed_volumes(vertices, corners)[:, None] * shares[corners].mean(axis=1)
        weights /= np.maximum(weights.sum(axis=0), 1e-3)
        # That of a tetrahedron's log volume at a corner is that of its barycentric coordinate.
        slopes = np.linalg.inv(vertices[corners[:, 1:]] - vertices[corners[:, :1]])
        slopes = np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)
        places, shape = (
            (corners.ravel(), np.arange(corners.size) // 4),
            (len(vertices), len(corners)),
        )
        axes = (sparse.csr_array((slopes[:, axis].ravel(), places), shape) for axis in range(3))
        by_mode = np.stack([self.modes.T @ (each @ weights) for each in axes], axis=1)
        return by_mode.reshape(-1, shares.shape[1])

    def approach(self, target: FloatArray, weights: FloatArray) -> FloatArray:
        """A smooth deformation towards `target`, whose vertices have precisions `weights` (mm⁻²).

        It stops short of the cushion.
        """
        weighted = self.modes.T * weights
        normal = weighted @ self.modes + np.eye(len(weighted))
        amplitudes = np.linalg.solve(normal, weighted @ (target - self.reference))
        parameters = np.concatenate([np.zeros(3 * len(self.free)), amplitudes.ravel()])
        least = CUSHION * signed_volumes(self.reference, self.tetrahedra)
        while (signed_volumes(self.positions(parameters), self.tetrahedra) < least).any():
            parameters *= 0.8
        return parameters


class MeshEnergy:
    """−log posterior of a `DeformableMesh`'s parameters, given `likelihood`'s current mixture."""

    def __init__(
        self,
        mesh: DeformableMesh,
        points: FloatArray,
        start: FloatArray,
        *,
        tempering: float = 1.0,
        owners: IntArray | None = None,
    ) -> None:
        self.mesh = mesh
        self.prior = mesh.prior
        spare = -len(mesh.free) % (2 * LANES)
        self._free = np.pad(mesh.free, (0, spare), "edge").astype(np.int32)
        modes = np.pad(mesh.modes[mesh.free], ((0, spare), (0, 0)))
        self._modes = aligned_zeros(len(modes) // LANES, modes.shape[1], LANES)
        self._modes[:] = modes.reshape(len(self._modes), LANES, -1).transpose(0, 2, 1)
        self._reference, self._local, self._whole = (padded(mesh.reference) for _ in range(3))
        self._by_local, self._by_whole = (aligned_zeros(len(mesh.reference), 4) for _ in range(2))
        self._expand(start)
        self.likelihood = MixtureLikelihood(
            self._whole[:, :3],
            mesh.tetrahedra,
            points,
            tempering=tempering,
            owners=owners,
            cushions=mesh.cushions,
            neighbours=mesh.neighbours,
        )

    def __call__(self, parameters: FloatArray) -> tuple[float, FloatArray]:
        """The energy and its gradient, which means nothing where the energy is infinite."""
        displacements, amplitudes = self.mesh.split(parameters)
        self._displace(displacements)
        self._by_local.fill(0)
        if (elastic := self.prior(self._local, self._by_local)) == np.inf:
            return np.inf, parameters
        energy, by_amplitudes = self._smooth_energy(amplitudes)
        self._by_local += self._by_whole
        gradient = np.empty_like(parameters)
        gradient[len(displacements) :] = by_amplitudes
        kernel_modes.by_displacements(self._by_local, self._free, gradient[: len(displacements)])
        return elastic + energy, gradient

    def given(self, displacements: FloatArray) -> Energy:
        """The amplitudes' energy, less a constant. It holds until this object is next used."""
        self._displace(displacements)
        return self._smooth_energy

    def move(self, parameters: FloatArray) -> None:
        """Put the mesh at `parameters`, for `likelihood` to interpolate there."""
        self._expand(parameters)
        if not self.likelihood.move(self._whole):
            raise ValueError("the mesh is folded")

    def metric(self) -> BlockMetric:
        """The Hessian's diagonal blocks where the mesh was last, by outer products of gradients.

        Each free vertex has a block, and the amplitudes share one.
        """
        pairs = self.mesh.pairs
        sums = np.sum([pairs.information(image) for image in self.likelihood.images], axis=0)
        modes, alone = self.mesh.modes, pairs.first == pairs.second
        blocks, count = self.prior.curvature.copy(), modes.shape[1]
        dense = np.zeros((count, 3, count, 3))
        for a, b, values in zip(*AXIS_PAIRS, sums.T, strict=True):
            blocks[pairs.first[alone], a, b] += values[alone]
            blocks[:, b, a] = blocks[:, a, b]
            entries = np.where(alone, values / 2, values), pairs.second, pairs.starts
            half = modes.T @ (sparse.csr_array(entries, (len(modes),) * 2) @ modes)
            dense[:, a, :, b] = dense[:, b, :, a] = half + half.T
        dense = dense.reshape(3 * count, 3 * count) + np.eye(3 * count)
        return BlockMetric(blocks[self.mesh.free], dense)

    def _smooth_energy(self, amplitudes: FloatArray) -> tuple[float, FloatArray]:
        self._add_modes(amplitudes)
        self._by_whole.fill(0)
        energy = self.likelihood(self._whole, self._by_whole)
        gradient = kernel_modes.by_amplitudes(self._by_whole, self._free, self._modes)
        return energy + float(amplitudes @ amplitudes) / 2, gradient + amplitudes

    def _expand(self, parameters: FloatArray) -> None:
        displacements, amplitudes = self.mesh.split(parameters)
        self._displace(displacements)
        self._add_modes(amplitudes)

    def _displace(self, displacements: FloatArray) -> None:
        if len(displacements) != 3 * len(self.mesh.free):
            raise ValueError("the parameters do not match the mesh")
        kernel_modes.displace(displacements, self._reference, self._free, self._local)

    def _add_modes(self, amplitudes: FloatArray) -> None:
        if len(amplitudes) != 3 * self._modes.shape[1]:
            raise ValueError("the parameters do not match the mesh")
        self._whole[:] = self._local
        kernel_modes.add_modes(amplitudes, self._free, self._modes, self._whole)
