"""Placing a tracing in template space, and filling in what its protocol leaves blank.

The default atlas is fitted to the traced labels. The affine part of that fit places the tracing,
and the rest carries the default's surroundings up to the traced outline.
"""

import re
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from hippobayes.arrays import FloatArray
from hippobayes.atlas.appearance import tissue_gaussians
from hippobayes.atlas.meshing import LONG_AXIS_FRAME, blur, distance_to, grid_around
from hippobayes.atlas.model import Atlas
from hippobayes.atlas.protocol import TISSUES, Protocol
from hippobayes.atlas.tracings import BLANK, Tracing, nearest
from hippobayes.errors import InputError
from hippobayes.io.images import Image
from hippobayes.mcmc.mixture import Gaussians
from hippobayes.mesh.deformation import DeformableMesh, MeshEnergy
from hippobayes.mesh.geometry import locate
from hippobayes.mesh.modes import smooth_modes
from hippobayes.numerics.grid import Grid
from hippobayes.numerics.lbfgs import descend

MISLABELLED = 0.01  # the likelihood of any label where another was traced
_POINT_SPACING_MM = 1.1
_REACH_MM = 5.0  # of the points that drive registration, from the hippocampus
_STIFFNESS, _VARIATION_MM, _LENGTH_MM = 1.0, 2.0, 10.0  # of the fit of the default atlas
# On the likelihood. A close fit can slide along the hippocampus, so a loose one finds the pose.
_LOOSE_TEMPERING, _CLOSE_TEMPERING = 0.1, 0.5
_MARGIN_MM = 10.0  # more than an atlas needs, since it may be shrunk to its natural size
_LEAST_OVERLAP = 0.6  # Dice of that fit
# Much of these lies within the default's outline. Kept outside, they would cover its ventricle.
_COAT = re.compile("alveus|fimbria", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Guide:
    """The default atlas, reduced to the hippocampus (channel 0) and the TISSUES around it."""

    grid: Grid
    mesh: DeformableMesh
    sharp: FloatArray  # (vertices, channels)
    blurred: FloatArray  # (vertices, channels)
    around: FloatArray  # (vertices, tissues), summing to one even inside the hippocampus
    hippocampus: FloatArray  # (points, 3) template mm
    points: FloatArray  # (points, 3) template mm, scattered evenly in and around the hippocampus


def guide_from(atlas: Atlas, spacing_mm: float) -> Guide:
    tissues = np.array([atlas.classes[k].tissue for k in atlas.label_classes])
    closest = np.linalg.norm(tissues[:, None] - list(TISSUES.values()), axis=2).argmin(axis=1)
    sharp = (
        atlas.probabilities
        @ np.eye(1 + len(TISSUES))[np.where(atlas.in_hippocampus, 0, 1 + closest)]
    )
    grid = grid_around(atlas.vertices[sharp[:, 0] > 0.5], spacing_mm, _MARGIN_MM)
    volume = _rasterise(atlas, atlas.vertices, sharp, grid)
    blurred = nearest(Image(blur(volume, 1.5, grid), grid.affine), atlas.vertices)
    around = sharp[:, 1:] + 0.05 * blurred[:, 1:] + 1e-5
    modes = smooth_modes(atlas.vertices, atlas.tetrahedra, _VARIATION_MM, _LENGTH_MM)
    return Guide(
        grid,
        DeformableMesh(atlas.vertices, atlas.tetrahedra, modes, _STIFFNESS),
        sharp,
        blurred,
        around / around.sum(axis=1, keepdims=True),
        grid.points[volume[..., 0].ravel() > 0.5],
        _scatter(grid, volume[..., 0]),
    )


def _rasterise(
    mesh: Atlas | DeformableMesh, vertices: FloatArray, values: FloatArray, grid: Grid
) -> FloatArray:
    """(x, y, z, channels). Nodes beyond the mesh's box take the values on its faces."""
    turned = vertices @ LONG_AXIS_FRAME
    points = np.clip(
        grid.points @ LONG_AXIS_FRAME, turned.min(axis=0) + 1e-3, turned.max(axis=0) - 1e-3
    )
    location = locate(turned, mesh.tetrahedra, points)
    return location.interpolate(values.astype(np.float32)).reshape(*grid.shape, -1)


def _scatter(grid: Grid, hippocampus: FloatArray) -> FloatArray:
    """One random point in each cell of a lattice: regular ones would beat against the voxels."""
    counts = ((np.array(grid.shape) - 1) * grid.step_mm / _POINT_SPACING_MM).astype(int)
    cells = np.indices(counts).reshape(3, -1).T
    points = apply_affine(
        grid.affine,
        (cells + np.random.default_rng(0).random(cells.shape)) * _POINT_SPACING_MM / grid.step_mm,
    )
    return points[nearest(Image(distance_to(hippocampus, grid), grid.affine), points) <= _REACH_MM]


@dataclass(frozen=True, eq=False)
class Example:
    """A tracing in template space, with a belief about the tissue at each blank point."""

    tracing: Tracing
    protocol: Protocol
    matrix: FloatArray  # (4, 4) that took the tracing to template space
    vertices: FloatArray  # (vertices, 3) the guide's mesh, fitted to it there
    around: Image  # (x, y, z, tissues): the prior for blank points
    gaussians: Gaussians | None  # of the tissues, where there is a scan

    def likelihoods(self, points: FloatArray, scan_tempering: float = 1.0) -> FloatArray:
        """(points, labels): how well each label would explain the tracing and the scan."""
        traced = self.tracing.labels_at(points)
        likelihoods = np.equal.outer(traced, range(len(self.protocol.labels))).astype(np.float32)
        blank = traced == BLANK
        appearance = self._appearance(points[blank]) ** scan_tempering
        likelihoods[blank, self.protocol.structure_count :] = appearance
        return likelihoods

    def labels(self, points: FloatArray) -> FloatArray:
        """(points, labels): the traced label, or the posterior of the surroundings."""
        joint = self.likelihoods(points)
        joint[:, self.protocol.structure_count :] *= nearest(self.around, points)
        return joint / joint.sum(axis=1, keepdims=True)

    def _appearance(self, points: FloatArray) -> FloatArray:
        densities = np.ones((len(points), len(TISSUES)), np.float32)
        if self.gaussians is not None:
            values = self.tracing.intensities_at(points)
            measured = np.isfinite(values)
            densities[measured] = self.gaussians.densities(values[measured]).T
        return densities / densities.max(axis=1, keepdims=True)


def place(tracing: Tracing, protocol: Protocol, guide: Guide) -> Example:
    matrix = _by_moments(tracing, guide)
    for levels in ([guide.blurred, guide.sharp], [guide.sharp]):
        vertices = _fit(tracing.moved(matrix), protocol, guide, levels, _LOOSE_TEMPERING)
        matrix = _affine_between(vertices, guide) @ matrix
    tracing = tracing.moved(matrix)
    vertices = _fit(tracing, protocol, guide, [guide.sharp], _CLOSE_TEMPERING)
    _check_overlap(tracing, protocol, guide, vertices)
    around = _rasterise(guide.mesh, vertices, guide.around, guide.grid)
    gaussians = None
    if tracing.scan is not None:
        gaussians = tissue_gaussians(
            tracing, protocol, Image(around, guide.grid.affine), guide.points
        )
        # The scan knows better than a fit to the labels where the surroundings' edges are.
        around = blur(around, 1.0, guide.grid) + 0.01
    stored = Image(np.maximum(around, 1e-4).astype(np.float16), guide.grid.affine)
    return Example(tracing, protocol, matrix, vertices, stored, gaussians)


def _long_axis(points: FloatArray) -> tuple[FloatArray, float]:
    """Its direction, pointing forwards, and the points' SD along it."""
    variances, axes = np.linalg.eigh(np.cov(points.T))
    axis = axes[:, -1]
    return axis * np.sign(axis @ LONG_AXIS_FRAME[:, 1]), float(np.sqrt(variances[-1]))


def _by_moments(tracing: Tracing, guide: Guide) -> FloatArray:
    (axis, length), (wanted_axis, wanted_length) = map(
        _long_axis, (tracing.hippocampus, guide.hippocampus)
    )
    turn = Rotation.align_vectors(wanted_axis, axis)[0]
    if turn.magnitude() > np.radians(60):
        raise InputError(
            f"{tracing.name}: its hippocampus does not run from back to front; "
            "check the orientation in the header"
        )
    linear = turn.as_matrix() * wanted_length / length
    return from_matvec(
        linear, guide.hippocampus.mean(axis=0) - linear @ tracing.hippocampus.mean(axis=0)
    )


def _channels(tracing: Tracing, protocol: Protocol, points: FloatArray) -> FloatArray:
    """(points, channels): which of the guide's channels agree with the tracing."""
    table = np.zeros((protocol.structure_count + 1, 1 + len(TISSUES)))
    table[BLANK, 1:] = 1
    for row, label in enumerate(protocol.labels[: protocol.structure_count]):
        if label.in_hippocampus:
            table[row, 0] = 1
        else:
            table[row, 0] = bool(_COAT.search(label.name))
            table[row, 1:] = 0.1
            table[row, 1 + protocol.tissue(label)] = 1
    return table[tracing.labels_at(points)]


def _fit(
    tracing: Tracing, protocol: Protocol, guide: Guide, levels: list[FloatArray], tempering: float
) -> FloatArray:
    """(vertices, 3): where the guide's vertices lie, after a fit of each of `levels` in turn."""
    energy = MeshEnergy(guide.mesh, guide.points, guide.mesh.at_rest(), tempering=tempering)
    fitted, agreement = guide.mesh.at_rest(), _channels(tracing, protocol, guide.points)
    for probabilities in levels:
        energy.likelihood.set_mixture(probabilities, agreement + MISLABELLED)
        fitted, _ = descend(
            energy, fitted, energy.metric().velocity, iterations=80, tolerance=0.005
        )
    return guide.mesh.positions(fitted)


def _affine_between(vertices: FloatArray, guide: Guide) -> FloatArray:
    """The (4, 4) matrix that best takes the hippocampus at `vertices` back to the guide's."""
    near = guide.blurred[:, 0] > 0.1
    design = np.column_stack([guide.mesh.reference[near], np.ones(near.sum())])
    solution = np.linalg.lstsq(design, vertices[near])[0].T
    return np.linalg.inv(from_matvec(solution[:, :3], solution[:, 3]))


def _check_overlap(
    tracing: Tracing, protocol: Protocol, guide: Guide, vertices: FloatArray
) -> None:
    fitted = (
        locate(vertices, guide.mesh.tetrahedra, guide.points).interpolate(guide.sharp)[:, 0] > 0.5
    )
    traced = _channels(tracing, protocol, guide.points)[:, 0] > 0
    dice = 2 * (fitted & traced).sum() / max(fitted.sum() + traced.sum(), 1)
    if dice < _LEAST_OVERLAP:
        raise InputError(
            f"{tracing.name}: is not shaped like a hippocampus (Dice {dice:.2f} after "
            "registration); check the header, and which labels are in_hippocampus"
        )
