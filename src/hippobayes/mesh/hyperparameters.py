"""Estimating a mesh prior's stiffness and smooth variation from fitted meshes.

Under Laplace's approximation the marginal likelihood peaks where each part of the prior holds half
a unit of energy for every parameter that the data determine (MacKay 1992). Counting all parameters
instead would take the smoothness of a MAP fit for the smoothness of anatomy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from hippobayes.arrays import FloatArray
from hippobayes.mesh.deformation import DeformableMesh, MeshEnergy
from hippobayes.mesh.energy import padded
from hippobayes.mesh.geometry import signed_volumes
from hippobayes.numerics.lbfgs import Preconditioner

_TINY = 1e-9


@dataclass(frozen=True)
class Usage:
    """How much of the prior some fits use, and how many parameters their data determine."""

    local_energy: float
    local_count: float
    mode_energies: FloatArray  # (modes,)
    mode_counts: FloatArray  # (modes,)

    @property
    def stiffness_factor(self) -> float:
        """What to multiply the stiffness by."""
        return self.local_count / (2 * self.local_energy + _TINY)

    def best_factor(self, ratios: FloatArray) -> float:
        """For modes multiplied by (modes,) `ratios`, the best further factor on all of them."""
        count = max(self.mode_counts.sum(), _TINY)
        return float(np.sqrt(2 * (self.mode_energies / ratios**2).sum() / count + _TINY))

    def cost(self, ratios: FloatArray) -> float:
        """The part of −log marginal likelihood that depends on those ratios."""
        return float(self.mode_counts @ np.log(ratios) + (self.mode_energies / ratios**2).sum())


def prior_hessian(mesh: DeformableMesh) -> sparse.csr_array:
    """The fold-free energy's Hessian at the reference, over the free vertices' coordinates."""
    corners = mesh.reference[mesh.tetrahedra]
    slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    slopes = np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)
    slopes *= np.sqrt(8 * mesh.stiffness * signed_volumes(mesh.reference, mesh.tetrahedra))[
        :, None, None
    ]
    rows = np.arange(0, mesh.tetrahedra.size + 1, 4)
    along = [
        sparse.csr_array((slopes[:, axis].ravel(), mesh.tetrahedra.ravel(), rows))[:, mesh.free]
        for axis in range(3)
    ]
    unit = np.eye(3)
    terms = (
        sparse.kron(along[a].T @ along[b], np.outer(unit[b], unit[a]) + (a == b) * unit, "csr")
        for a in range(3)
        for b in range(3)
    )
    return sparse.csr_array(sum(terms))


def usage(
    energy: MeshEnergy,
    fitted: FloatArray,
    hessian: sparse.csr_array,
    precondition: Preconditioner,
    rng: np.random.Generator,
) -> Usage:
    """Measure a MAP fit. The count is tr(H⁻¹ H_data), from one random probe for each part."""
    mesh, split = energy.mesh, hessian.shape[0]
    energy.move(fitted)
    shares, slopes = energy.likelihood.sensitivities()
    corners, rows = mesh.tetrahedra[energy.likelihood.owners], np.arange(0, shares.size + 1, 4)
    entries = shares.ravel(), corners.ravel(), rows
    weights = sparse.csr_array(entries, (len(shares), len(mesh.reference)))

    def by_data(vector: FloatArray) -> FloatArray:
        moves = (mesh.positions(vector) - mesh.reference).astype(np.float32)
        changes = energy.likelihood.tempering * np.einsum("pa,pa->p", weights @ moves, slopes)
        forces = weights.T @ (changes[:, None] * slopes)
        return np.concatenate([forces[mesh.free], mesh.modes.T @ forces]).ravel()

    def by_all(vector: FloatArray) -> FloatArray:
        return by_data(vector) + np.concatenate([hessian @ vector[:split], vector[split:]])

    whole, inverse = (
        LinearOperator((len(fitted),) * 2, f, dtype=float) for f in (by_all, precondition)
    )
    signs, local = rng.choice([-1.0, 1.0], len(fitted)), np.arange(len(fitted)) < split
    by_local, by_mode = (
        probe * cg(whole, by_data(probe), rtol=3e-3, maxiter=150, M=inverse)[0]
        for probe in (signs * local, signs * ~local)
    )
    displaced = padded(mesh.positions(fitted * local))
    return Usage(
        energy.prior(displaced, np.zeros_like(displaced)),
        by_local.sum(),
        (fitted[split:] ** 2).reshape(-1, 3).sum(axis=1) / 2,
        by_mode[split:].reshape(-1, 3).sum(axis=1),
    )


def pooled(usages: Sequence[Usage], lost: int = 0) -> Usage:
    """The sum over fits. `lost` is 1 if the reference shape was itself estimated from them."""
    kept = 1 - lost / len(usages)
    return Usage(
        sum(one.local_energy for one in usages),
        sum(one.local_count for one in usages) * kept,
        np.sum([one.mode_energies for one in usages], axis=0),
        np.sum([one.mode_counts for one in usages], axis=0) * kept,
    )
