"""Finding one hippocampus in a scan, from a rough idea of where it lies."""

from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation
from scipy.special import expit

from hippobayes.arrays import FloatArray
from hippobayes.numerics.filters import dilate
from hippobayes.numerics.grid import Grid, Image
from hippobayes.numerics.interpolation import cubic_coefficients, sample_cubic
from hippobayes.numerics.resampling import sample
from hippobayes.outline.box import CENTRE, SHAPE, pose, standardise
from hippobayes.outline.network import Network

_FROM_BOX = from_matvec(np.eye(3), -CENTRE)
_SURELY_NOT = -12.0  # the log odds beyond the box
_LEAST_MM3 = 900  # of an outline whose own pose is better than the rough one
_STRAY_MM = 2  # what lies further than this from the largest piece is dropped
# Shifts in mm and turns in degrees. The mean over these views depends less on the pose than one.
_VIEWS = (
    ((0, 0, 0), (0, 0, 0)),
    ((0.7, 0.7, 0.7), (2, 5, 0)),
    ((0.7, -0.7, -0.7), (-2, -5, 0)),
    ((-0.7, 0.7, -0.7), (0, -5, 2)),
    ((-0.7, -0.7, 0.7), (0, 5, -2)),
)


@dataclass(frozen=True)
class _Viewer:
    network: Network
    spline: Image  # cubic coefficients, since linear interpolation would blur the scan

    def log_odds(self, box_pose: FloatArray) -> Image:
        affine = box_pose @ _FROM_BOX
        indices = Grid(SHAPE, np.linalg.inv(self.spline.affine) @ affine).coordinates(np.float32)
        signal, _ = sample_cubic(self.spline.data, indices)
        return Image(self.network(standardise(signal)), affine)


def predict_outline(network: Network, scan: Image, rough: FloatArray, axes: FloatArray) -> Image:
    """The probability of hippocampus, on the part of the `scan`'s own grid that is near it.

    Args:
        scan: Bias-corrected, with 0 for no signal and NaN where nothing was measured.
        rough: (n, 3) mm, spread evenly over where the hippocampus is expected.
        axes: (3, 3), whose columns point roughly laterally, forwards and upwards.
    """
    box_pose = pose(rough, axes)
    viewer = _Viewer(network, _spline_near(scan, box_pose))
    first = viewer.log_odds(box_pose)
    found = np.argwhere(_largest_piece(first.data > 0))
    if len(found) >= _LEAST_MM3:
        box_pose = pose(apply_affine(first.affine, found), axes)
    grid = Grid.around(_corners(box_pose, margin_mm=0), scan.affine)
    views = (viewer.log_odds(box_pose @ _motion(*view)) for view in _VIEWS)
    chances = [expit(sample(view, grid.points, _SURELY_NOT)) for view in views]
    return _without_strays(Image(np.mean(chances, axis=0).reshape(grid.shape), grid.affine))


def _motion(shift: tuple[float, ...], turn: tuple[float, ...]) -> FloatArray:
    return from_matvec(Rotation.from_rotvec(turn, degrees=True).as_matrix(), shift)


def _corners(box_pose: FloatArray, margin_mm: float) -> FloatArray:
    signs = 2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1
    return apply_affine(box_pose, signs * (CENTRE + margin_mm))


def _spline_near(scan: Image, box_pose: FloatArray) -> Image:
    grid = Grid.around(_corners(box_pose, margin_mm=10), scan.affine)
    signal = sample(scan, grid.points, np.nan, order=0).reshape(grid.shape)
    # What a skull strip removes here is fluid. Beside blackness, the rest would pass for tissue.
    measured = signal[np.isfinite(signal)]
    signal = np.nan_to_num(signal, nan=np.percentile(measured, 1.5) if measured.size else 0)
    return Image(cubic_coefficients(signal), grid.affine)


def _largest_piece(mask: np.ndarray) -> np.ndarray:
    pieces, count = ndimage.label(mask, np.ones((3, 3, 3)))
    return pieces == 1 + np.bincount(pieces[mask] - 1).argmax() if count else mask


def _without_strays(outline: Image) -> Image:
    # A thin tail may come apart at a probability of a half, but hardly at a fifth.
    main = _largest_piece(outline.data > 0.2)
    near = dilate(main, outline.voxel_size, _STRAY_MM)
    return Image((outline.data * near * main.any()).astype(np.float32), outline.affine)
