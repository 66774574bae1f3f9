"""A simulated T2 slab: thick slices with fine pixels, tilted across the hippocampi."""

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from hippobayes.arrays import FloatArray
from hippobayes.atlas.meshing import LONG_AXIS_FRAME
from hippobayes.atlas.model import MIRROR
from hippobayes.numerics.grid import Grid, Image
from hippobayes.simulate.fields import Placement, SmoothField
from hippobayes.simulate.phantom import Hippocampus, sample_extended

SHAPE, VOXEL_MM = (280, 180, 26), (0.4, 0.4, 2.0)
_THROUGH_SLICE = np.array([-1, 0, 1]) / 3
_NOISE = 7.0  # where grey matter is 100


def acquire_slab(
    head: Image, hippocampus: Hippocampus, place: Placement, loss: float, rng: np.random.Generator
) -> Image:
    """In the frame of the T2-weighted `head`, which `place` takes to the template.

    Its header is out by about a millimetre and a degree.
    """
    to_head = np.linalg.inv(place.affine)
    centre = apply_affine(to_head, hippocampus.anchors.mean(axis=0) * [0, 1, 1] + [0, 0, 5])
    pose = Rotation.from_matrix(to_head[:3, :3] / np.cbrt(np.linalg.det(to_head))).as_matrix()
    edges = pose @ LONG_AXIS_FRAME[:, [0, 2, 1]] * VOXEL_MM
    grid = Grid(SHAPE, from_matvec(edges, centre - edges @ (np.array(SHAPE) - 1) / 2))
    signal = np.mean(
        [sample_extended(head, grid.points + t * edges[:, 2]) for t in _THROUGH_SLICE], 0
    )
    for side in (MIRROR, np.ones(3)):
        _paint(signal, grid, hippocampus, place, side, loss)
    coarse = grid.points.reshape(*SHAPE, 3)[2::4, 2::4]
    log_bias = SmoothField.draw(rng, 0.08, 70.0, 1)(coarse.reshape(-1, 3)).reshape(coarse.shape[:3])
    real = signal.reshape(SHAPE) * np.exp(log_bias - log_bias.mean()).repeat(4, 0).repeat(4, 1)
    magnitude = np.hypot(real + rng.normal(0, _NOISE, SHAPE), rng.normal(0, _NOISE, SHAPE))
    turn = Rotation.from_rotvec(rng.normal(0, 0.6, 3), degrees=True).as_matrix()
    moved = from_matvec(turn, centre - turn @ centre + rng.normal(0, 0.6, 3))
    return Image(np.rint(magnitude).clip(0, 255).astype(np.uint8), moved @ grid.affine)


def _paint(
    signal: FloatArray,
    grid: Grid,
    hippocampus: Hippocampus,
    place: Placement,
    side: FloatArray,
    loss: float,
) -> None:
    """Draw one hippocampus into the flat `signal`. Its displacement varies little in a slice."""
    region = hippocampus.weight
    corners = apply_affine(region.affine, [[0, 0, 0], region.data.shape])
    rough = apply_affine(place.affine, grid.points) * side
    voxels = np.flatnonzero(((rough > corners[0] - 3) & (rough < corners[1] + 3)).all(axis=1))
    points = place(grid.points[voxels]) * side
    weight = sample_extended(region, points)
    voxels, points, weight = voxels[weight > 0], points[weight > 0], weight[weight > 0]
    across = place.affine[:3, :3] @ grid.affine[:3, 2] * side
    detail = np.mean(
        [hippocampus.at(points + t * across, loss, "T2w")[0] for t in _THROUGH_SLICE], 0
    )
    signal[voxels] += weight * (detail - signal[voxels])
