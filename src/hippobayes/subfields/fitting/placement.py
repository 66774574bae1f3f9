"""Placing an atlas on a scan: its reference position, and where its fit starts."""

from collections.abc import Callable

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.atlas.model import Atlas
from hippobayes.errors import ScanError
from hippobayes.mesh.deformation import DeformableMesh, MeshEnergy
from hippobayes.mesh.geometry import locate, vertex_volumes
from hippobayes.mesh.modes import smooth_modes
from hippobayes.numerics.grid import Grid, Image
from hippobayes.numerics.lbfgs import descend
from hippobayes.numerics.resampling import sample
from hippobayes.subfields.fitting.observed_voxels import near_hippocampus
from hippobayes.subfields.settings import SubfieldSettings

PointMap = Callable[[FloatArray], FloatArray]  # of (n, 3) mm

_LEAST_SHARE = 0.2  # of the expected volume, in an outline that the atlas can be placed on
_SPACING_MM, _MARGIN_MM = 1.3, 5.0  # of the points that are compared with the outline
_STAGES = ((1.5, 0.3), (0.0, 0.3))  # a blur of the outline in mm, and the tempering exponent
_VARIATION_MM = 2.0  # at least: the outline may lie far from where the head's warp expects it
_DOUBT = 0.02  # the likelihood of the other label, whatever the outline says


def nearest_affine(
    points: FloatArray, wanted: FloatArray, weights: FloatArray | float = 1.0
) -> FloatArray:
    """The (4, 4) matrix that takes (n, 3) `points` closest to `wanted`."""
    design, roots = np.column_stack([points, np.ones(len(points))]), np.c_[np.sqrt(weights)]
    solution = np.linalg.lstsq(design * roots, wanted * roots)[0].T
    if not np.linalg.det(solution[:, :3]) > 0.1:
        raise ScanError("the atlas collapsed when it was placed on the hippocampus")
    return from_matvec(solution[:, :3], solution[:, 3])


def place_mesh(
    atlas: Atlas, to_scan: PointMap, settings: SubfieldSettings
) -> tuple[FloatArray, DeformableMesh, FloatArray]:
    """The hippocampus's centre in the scan, the mesh about it, and its first deformation.

    The reference position is the affine part of `to_scan`. The rest gives only the start.
    """
    volumes = vertex_volumes(atlas.vertices, atlas.tetrahedra)
    # (vertices,) mm³ of the hippocampus and its rim that each vertex stands for
    weights, warped = volumes * (_whole(atlas) > 0.02), to_scan(atlas.vertices)
    centre = np.average(warped, axis=0, weights=weights)
    sd = atlas.variation.sd_mm if settings.variation_mm is None else settings.variation_mm
    # The fit is so flat along unseen borders that the origin's last bits would otherwise show.
    warped = (warped - centre).round(6)
    mesh = DeformableMesh(
        apply_affine(nearest_affine(atlas.vertices, warped, weights), atlas.vertices),
        atlas.tetrahedra,
        smooth_modes(atlas.vertices, atlas.tetrahedra, sd, atlas.variation.length_mm),
        settings.stiffness or atlas.stiffness,
    )
    return centre, mesh, mesh.approach(warped, weights)


def through_outline(atlas: Atlas, to_scan: PointMap, outline: Image) -> PointMap:
    """`to_scan`, mended so that it takes the `atlas`'s hippocampus onto the `outline`.

    The paper places its atlas on FreeSurfer's label in the same way. It keeps the prior from
    drawing every hippocampus towards the average size.
    """
    warped = to_scan(atlas.vertices)
    weights = _whole(atlas) * vertex_volumes(warped, atlas.tetrahedra)
    if outline.data.sum() * outline.voxel_volume < _LEAST_SHARE * weights.sum():
        return to_scan
    found = apply_affine(outline.affine, ndimage.center_of_mass(outline.data))
    shift = found - np.average(warped, axis=0, weights=weights)
    moves = _fitted_vertices(atlas, warped + shift, outline) - warped - shift

    def mended(points: FloatArray) -> FloatArray:
        location = locate(atlas.vertices, atlas.tetrahedra, points)
        return to_scan(points) + shift + location.interpolate(moves)

    return mended


def _whole(atlas: Atlas) -> FloatArray:
    return atlas.probabilities @ atlas.in_hippocampus


def _fitted_vertices(atlas: Atlas, start: FloatArray, outline: Image) -> FloatArray:
    supple = SubfieldSettings(variation_mm=max(atlas.variation.sd_mm, _VARIATION_MM))
    centre, mesh, deformation = place_mesh(atlas, lambda _: start, supple)
    whole, vertices = _whole(atlas), mesh.positions(deformation) + centre
    grid = Grid.around(vertices, outline.affine, _SPACING_MM)
    voxels, owners = near_hippocampus(grid, vertices, mesh.tetrahedra, whole, _MARGIN_MM)
    points = grid.points_at(voxels)
    energy = MeshEnergy(mesh, (points - centre).astype(np.float32), deformation, owners=owners)
    for blur_mm, energy.likelihood.tempering in _STAGES:
        blurred = ndimage.gaussian_filter(outline.data, blur_mm / outline.voxel_size)
        inside = sample(Image(blurred, outline.affine), points)
        agreement = np.column_stack([inside, 1 - inside]) + _DOUBT
        energy.likelihood.set_mixture(np.column_stack([whole, 1 - whole]), agreement)
        deformation, _ = descend(energy, deformation, energy.metric().velocity, iterations=60)
    return mesh.positions(deformation) + centre
