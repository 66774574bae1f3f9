"""The builder's last stage: from label probabilities on a grid to a mesh that carries them."""

from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from hippobayes.arrays import BoolArray, FloatArray, IntArray
from hippobayes.mesh.bisection import CUBE, SHORTEST_EDGE, graded_mesh
from hippobayes.mesh.geometry import locate
from hippobayes.mesh.probabilities import estimate_probabilities
from hippobayes.numerics.grid import Grid

# Turns the box's y axis along the hippocampus, which keeps the box small.
LONG_AXIS_FRAME = Rotation.from_euler("x", -36, degrees=True).as_matrix()
MARGIN_MM = 8.0  # the least room between the hippocampus and the fixed faces of the box
_EM_STEPS = 12
_NEGLIGIBLE = 1e-4  # smaller probabilities are stored as zero


@dataclass(frozen=True)
class MeshSettings:
    spacing_mm: float = 1.5  # the shortest edge
    vertex_count: int = 3500
    smoothing_mm: float = 0.0  # SD of a Gaussian blur of the probabilities
    reach_mm: float = 3.0  # at this distance from the hippocampus, detail counts 0.6 as much


@dataclass(frozen=True, eq=False)
class LabelMesh:
    vertices: FloatArray  # (vertices, 3) template mm
    tetrahedra: IntArray  # (tetrahedra, 4)
    probabilities: FloatArray  # (vertices, labels)


def grid_around(hippocampus: FloatArray, spacing_mm: float, margin_mm: float = MARGIN_MM) -> Grid:
    """The grid that `mesh_labels` needs, around the hippocampus's (points, 3) template mm."""
    step = spacing_mm / SHORTEST_EDGE
    turned = hippocampus @ LONG_AXIS_FRAME
    low, high = turned.min(axis=0), turned.max(axis=0)
    steps = CUBE * np.ceil((high - low + 2 * margin_mm) / (CUBE * step)).astype(int)
    origin = LONG_AXIS_FRAME @ ((low + high - steps * step) / 2)
    return Grid(
        tuple(int(count) + 1 for count in steps), from_matvec(step * LONG_AXIS_FRAME, origin)
    )


def blur(volume: FloatArray, sd_mm: float, grid: Grid) -> FloatArray:
    """Smooth (x, y, z) or (x, y, z, channels) in space."""
    return ndimage.gaussian_filter(volume, sd_mm / grid.step_mm, mode="nearest", axes=(0, 1, 2))


def distance_to(probability: FloatArray, grid: Grid) -> FloatArray:
    """(x, y, z): mm to the nearest node where a structure has half its peak probability."""
    return ndimage.distance_transform_edt(probability < probability.max() / 2, grid.step_mm)


def mesh_labels(
    grid: Grid, volume: FloatArray, in_hippocampus: BoolArray, settings: MeshSettings
) -> LabelMesh:
    """Mesh (x, y, z, labels) probabilities, densely where they change near the hippocampus."""
    volume = blur(volume.astype(np.float32), settings.smoothing_mm, grid)
    distance = distance_to(volume[..., in_hippocampus].sum(axis=-1), grid)
    importance = np.exp(-0.5 * (distance / settings.reach_mm) ** 2).astype(np.float32)
    nodes, tetrahedra = graded_mesh(volume, importance, settings.vertex_count)
    indices = np.indices(grid.shape, float).reshape(3, -1).T
    location = locate(nodes.astype(float), tetrahedra, indices)
    seen = volume.reshape(-1, volume.shape[-1])
    start = np.full((len(nodes), seen.shape[1]), 1 / seen.shape[1])
    probabilities = estimate_probabilities(location, seen, start, _EM_STEPS).astype(float)
    probabilities[probabilities < _NEGLIGIBLE] = 0
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    return LabelMesh(apply_affine(grid.affine, nodes), tetrahedra, probabilities)
