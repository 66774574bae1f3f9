"""A scan's grey matter in template space, through a refinement of the segmentation's warp."""

import numpy as np
from nibabel.affines import from_matvec

from hippobayes.arrays import FloatArray
from hippobayes.io.images import Image
from hippobayes.numerics.grid import Grid, transform
from hippobayes.numerics.interpolation import sample_linear
from hippobayes.registration.demons import (
    demons,
    jacobian_determinant,
    pull,
    unfolded,
)
from hippobayes.tissues.fit import TissueFit
from hippobayes.tissues.template import Template

BOX_CENTRE_MM = np.array([0.0, -16.0, 6.0])
BOX_SIZE_MM = np.array([156, 192, 168])
SAMPLING_MM = 1.5  # coarser voxels are means of several samples
WARP_SPACING_MM = 3.0  # the segmentation's warp is smooth enough to be interpolated from this
COARSEST_MM = 6.0
SMALLEST_JACOBIAN = 0.01  # of both warps together, the affine aside
ITERATIONS_COARSE, ITERATIONS_FINEST = 20, 12
# In voxels. Those of 2 mm or more do not resolve the cortex, and a supple warp then follows noise.
FIELD_BLUR_FINE, FIELD_BLUR_COARSE = 0.4, 0.5


def brain_grid(voxel_mm: float) -> Grid:
    """Cubic voxels over the template's brain, symmetric about x = 0."""
    shape = np.ceil(BOX_SIZE_MM / voxel_mm).astype(int)
    corner = BOX_CENTRE_MM - voxel_mm * (shape - 1) / 2
    return Grid(tuple(shape.tolist()), from_matvec(voxel_mm * np.eye(3), corner))


def sampling_grid(grid: Grid) -> Grid:
    """The same box with each voxel split evenly, until it is no wider than `SAMPLING_MM`."""
    return grid.subdivided(int(np.ceil(grid.step_mm / SAMPLING_MM - 1e-6)))


def averaged(grid: Grid, sampled: FloatArray) -> FloatArray:
    """Each voxel's mean of values on the `sampling_grid`, which are the last three axes."""
    split = sampled.shape[-1] // grid.shape[-1]
    blocks = [sampled[..., i::split, j::split, k::split] for i, j, k in np.ndindex(*[split] * 3)]
    return np.add.reduce(blocks) / np.float32(len(blocks))


def unified_positions(fit: TissueFit, points: FloatArray) -> FloatArray:
    """Where the segmentation's warp puts template `points`; (3, ...) mm in and out."""
    grid = brain_grid(WARP_SPACING_MM)
    nodes = grid.coordinates(np.float32)
    shifts = fit.to_scan(nodes.reshape(3, -1).T).T.reshape(nodes.shape) - transform(
        fit.affine, nodes
    )
    return transform(fit.affine, points) + pull(shifts, _indices(grid, points))


def refined_positions(fit: TissueFit, template: Template, grid: Grid) -> FloatArray:
    """Where the `sampling_grid` lies in the scan once the tissues match at the grid's own scale.

    The result is (3, x, y, z) in the scan's mm.
    """
    points = sampling_grid(grid).coordinates(np.float32)
    start = unified_positions(fit, points)
    moving = averaged(grid, _sampled(_channels(fit.probabilities), start))
    fixed = averaged(grid, _sampled([template.gm, template.wm, template.csf], points))
    coarse_levels = max(0, round(np.log2(COARSEST_MM / grid.step_mm)))
    schedule = [ITERATIONS_COARSE] * coarse_levels + [ITERATIONS_FINEST]
    blur = FIELD_BLUR_FINE if grid.step_mm < 2 else FIELD_BLUR_COARSE
    shifts = grid.step_mm * pull(demons(moving, fixed, schedule, blur), _indices(grid, points))
    return _composed(fit, start, points + shifts, sampling_grid(grid))


def _composed(fit: TissueFit, unified: FloatArray, moved: FloatArray, grid: Grid) -> FloatArray:
    """The `unified` positions of `grid`, taken at the `moved` template points instead."""
    points = grid.coordinates(np.float32)
    bend = transform(np.linalg.inv(fit.affine), unified) - points
    shifts = (moved - points + pull(bend, _indices(grid, moved))) / grid.step_mm
    # Two warps that do not fold can still do so once their composition is put on a grid.
    return transform(fit.affine, points + grid.step_mm * unfolded(shifts, SMALLEST_JACOBIAN))


def modulated_grey_matter(fit: TissueFit, positions: FloatArray, grid: Grid) -> Image:
    """The scan's GM volume per unit of template volume: GM times the whole Jacobian."""
    # Plain differences blur the Jacobian across the cortex, which adds up to 1% of grey matter.
    volumes = np.maximum(jacobian_determinant(positions, fourth_order=True), 0)
    expansion = volumes / np.float32(sampling_grid(grid).step_mm ** 3)
    grey = _sampled(_channels(fit.probabilities)[:1], positions)[0]
    return Image(averaged(grid, grey * expansion), grid.affine)


def volume_change_percent(fit: TissueFit, modulated: Image) -> float:
    """How much more grey matter the `modulated` map holds than the scan."""
    before, after = (
        float(np.sum(grey.data, dtype=float)) * grey.voxel_volume
        for grey in (_channels(fit.probabilities)[0], modulated)
    )
    return 100 * (after / before - 1)


def _channels(image: Image) -> list[Image]:
    return [Image(channel, image.affine) for channel in np.moveaxis(image.data, -1, 0)]


def _sampled(images: list[Image], points: FloatArray) -> FloatArray:
    """Images of one grid at (3, ...) mm, as (images, ...); zero beyond that grid."""
    indices = transform(np.linalg.inv(images[0].affine), points) + 1
    return np.stack([sample_linear(np.pad(image.data, 1), indices) for image in images])


def _indices(grid: Grid, coordinates: FloatArray) -> FloatArray:
    return transform(np.linalg.inv(grid.affine), coordinates)
