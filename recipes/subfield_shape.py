"""The UPenn ex vivo hippocampus with BigBrain's subfields, moved into template space."""

from enum import IntEnum

import nibabel as nib
import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.io import loadmat

from hippobayes.arrays import Array, BoolArray, FloatArray, IntArray
from hippobayes.numerics.grid import Grid
from recipes.sources import HIPPUNFOLD

VOXEL_MM = 0.2
PRESUBICULUM_SHARE = 0.45  # of the subiculum's volume, level by level along the hippocampus
UNCUS_ENDS = 0.25  # on the unfolded long axis, which runs from 0 at the amygdala to 1
SULCUS_WIDTH_MM = 1.0
_UPENN_GREY, _UPENN_STRATUM, _UPENN_PIAL, _UPENN_DENTATE = 1, 2, 4, 8


class Part(IntEnum):
    NONE = 0
    PRESUBICULUM = 1
    SUBICULUM = 2
    CA1 = 3
    CA23 = 4
    CA4DG = 5


_FROM_BIGBRAIN = np.array([Part.NONE, Part.SUBICULUM, Part.CA1, Part.CA23, Part.CA23, Part.CA4DG])


def subfields_in(grid: Grid, hippocampus: FloatArray) -> FloatArray:
    """Register the shape onto (x, y, z) probabilities of hippocampus on the grid.

    Returns (x, y, z, 7): the shares of the five parts, which sum to one everywhere since the
    nearest part is taken, then the shares of the stratum and of the sulcus within it.
    """
    tissue = _upenn("desc-hipptissue_dseg").astype(int)
    parts = _parts(tissue)
    stratum = tissue == _UPENN_STRATUM
    position = _register((parts > 0) | stratum, hippocampus, grid)
    nearest = parts[tuple(ndimage.distance_transform_edt(parts == 0, return_indices=True)[1])]
    channels = [nearest == part for part in Part if part] + [stratum, _sulcus(tissue, parts)]
    # About the width of a node's cell, in the smaller ex vivo shape.
    smooth = [ndimage.gaussian_filter(c.astype(np.float32), 0.2 / VOXEL_MM) for c in channels]
    return np.stack(
        [ndimage.map_coordinates(c, position, order=1, mode="nearest") for c in smooth], -1
    )


def _upenn(name: str) -> Array:
    """One volume of the template, cropped, with RAS axes turned along the hippocampus."""
    image = nib.as_closest_canonical(
        nib.load(HIPPUNFOLD.file(f"tpl-upenn/tpl-upenn_{name}.nii.gz"))
    )
    return np.asarray(image.dataobj)[20:150, 75:305, 50:145]


def _parts(tissue: IntArray) -> IntArray:
    """Look each grey voxel's unfolded coordinates up in BigBrain's flat map."""
    flat_map = loadmat(HIPPUNFOLD.file("bigbrain/BigBrain_ManualSubfieldsUnfolded.mat"))
    subfields = flat_map["subfields_avg"].astype(int)
    along, across = _upenn("dir-AP_coords"), _upenn("dir-PD_coords")
    rows = np.rint(along * (subfields.shape[0] - 1)).astype(int)
    columns = np.rint(across * (subfields.shape[1] - 1)).astype(int)
    parts = np.where(tissue == _UPENN_GREY, _FROM_BIGBRAIN[subfields[rows, columns]], Part.NONE)
    parts[tissue == _UPENN_DENTATE] = Part.CA4DG
    subiculum = (parts == Part.SUBICULUM) & (along > UNCUS_ENDS)
    parts[_medial_share(subiculum, across)] = Part.PRESUBICULUM
    return parts


def _medial_share(subiculum: BoolArray, across: FloatArray) -> BoolArray:
    """In each coronal slice, the part of the subiculum that is next to the cortex."""
    medial = np.zeros_like(subiculum)
    for y in np.flatnonzero(subiculum.any(axis=(0, 2))):
        limit = np.quantile(across[:, y][subiculum[:, y]], PRESUBICULUM_SHARE)
        medial[:, y] = subiculum[:, y] & (across[:, y] <= limit)
    return medial


def _sulcus(tissue: IntArray, parts: IntArray) -> BoolArray:
    """What lies between the dentate gyrus and the subiculum or CA1 that it is folded against."""
    banks = (parts == Part.CA4DG, np.isin(parts, [Part.PRESUBICULUM, Part.SUBICULUM, Part.CA1]))
    near = [ndimage.distance_transform_edt(~bank, VOXEL_MM) <= SULCUS_WIDTH_MM for bank in banks]
    return np.isin(tissue, [_UPENN_STRATUM, _UPENN_PIAL]) & near[0] & near[1]


def _register(shape: BoolArray, hippocampus: FloatArray, grid: Grid) -> FloatArray:
    """(3, x, y, z): the voxel of the shape that belongs at each node of the grid."""
    moving = _image(ndimage.gaussian_filter(shape.astype(np.float32), 0.6 / VOXEL_MM), VOXEL_MM)
    fixed = _image(hippocampus, grid.step_mm)
    affine = _match_moments(
        np.argwhere(hippocampus > 0.5) * grid.step_mm, np.argwhere(shape) * VOXEL_MM
    )
    aligned = sitk.Resample(moving, fixed, affine, sitk.sitkLinear)
    field = sitk.Image(fixed.GetSize(), sitk.sitkVectorFloat64)
    field.CopyInformation(fixed)
    for blur_mm, stiffness_mm in ((2.0, 2.0), (1.0, 1.3), (0.4, 0.9)):
        demons = sitk.DiffeomorphicDemonsRegistrationFilter()
        demons.SetNumberOfIterations(40)
        demons.SetStandardDeviations(stiffness_mm / grid.step_mm / 2)
        demons.SmoothUpdateFieldOn()
        demons.SetUpdateFieldStandardDeviations(2 * stiffness_mm / grid.step_mm)
        pair = [sitk.SmoothingRecursiveGaussian(image, blur_mm) for image in (fixed, aligned)]
        field = demons.Execute(*pair, field)
    moved = np.indices(grid.shape).T * grid.step_mm + sitk.GetArrayFromImage(field)
    matrix = np.reshape(affine.GetMatrix(), (3, 3))
    return (moved @ matrix.T + affine.GetTranslation()).T / VOXEL_MM


def _image(volume: FloatArray, step_mm: float) -> sitk.Image:
    image = sitk.GetImageFromArray(volume.astype(np.float32).T)
    image.SetSpacing([step_mm] * 3)
    return image


def _match_moments(fixed: FloatArray, moving: FloatArray) -> sitk.AffineTransform:
    """The affine map between two clouds of points that matches mean and covariance.

    It is lower triangular with the long axis first, so coronal slices stay coronal.
    """
    order = [1, 0, 2]
    roots = [np.linalg.cholesky(np.cov(points[:, order].T)) for points in (fixed, moving)]
    matrix = (roots[1] @ np.linalg.inv(roots[0]))[np.ix_(order, order)]
    shift = moving.mean(axis=0) - matrix @ fixed.mean(axis=0)
    return sitk.AffineTransform(matrix.ravel().tolist(), shift.tolist())
