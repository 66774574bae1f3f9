"""Cutting the regions from a scan after its affine alignment, and from the embedded template."""

from itertools import product

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.errors import ScanError
from hippobayes.io.images import Image
from hippobayes.morphometry.regions import MARGIN_MM, SIZE_MM, Regions, inset
from hippobayes.numerics.grid import Grid, points_in, transform
from hippobayes.numerics.interpolation import sample_coordinates
from hippobayes.tissues.fit import TissueFit
from hippobayes.tissues.template import Template

# Normalised intensities. CSF is 0 and white matter 1.
_GREY = 0.5
_DEEP_GREY = 0.8
_BRIGHTEST = 1.25
_LIKELY = 0.25  # probability of hippocampus
_MOST_MISSING = 0.1  # of the hippocampus


def hippocampus_points(template: Template) -> dict[str, FloatArray]:
    """For each hemisphere, (3, n) points of the template's hippocampus, mm."""
    points = points_in(template.hippocampus.data > _LIKELY, template.hippocampus.affine).T
    return {"L": points[:, points[0] < 0], "R": points[:, points[0] > 0]}


def region_grid(hippocampus: FloatArray, voxel_mm: float) -> Grid:
    """The box around these points, pitched along their long axis.

    The hippocampus slopes through the whole height of an upright box, whose features would
    miss its head and tail.
    """
    along, up = np.linalg.eigh(np.cov(hippocampus[1:]))[1][:, -1]
    pitch = np.arctan(up / along)
    turn = np.eye(4)
    turn[1:3, 1:3] = [[np.cos(pitch), -np.sin(pitch)], [np.sin(pitch), np.cos(pitch)]]
    level = transform(turn.T, hippocampus)
    affine = np.diag([voxel_mm, voxel_mm, voxel_mm, 1.0])
    affine[:3, 3] = (level.min(axis=1) + level.max(axis=1) - SIZE_MM + voxel_mm) / 2
    return Grid(tuple(round(side / voxel_mm) for side in SIZE_MM), turn @ affine)


def scan_regions(fit: TissueFit, template: Template, voxel_mm: float) -> Regions:
    """A scan's regions, with their margin."""
    regions = {}
    for hemi, points in hippocampus_points(template).items():
        grid = inset(region_grid(points, voxel_mm), -MARGIN_MM)
        t1, tissues = (_near(each, fit.affine, grid) for each in (fit.corrected, fit.probabilities))
        missing = np.isnan(
            sample_coordinates(t1, transform(fit.affine, points), outside=np.nan)
        ).mean()
        if missing > _MOST_MISSING:
            raise ScanError(f"{missing:.0%} of the hippocampus of side {hemi} was not imaged")
        # All that is not brain looks like CSF, so that scans with and without skull can be mixed.
        brain = normalise(t1.data, fit.means) * tissues.data.sum(axis=-1)
        for contrast, values in {"T1w": brain, "GM": tissues.data[..., 0]}.items():
            regions[hemi, contrast] = cut(Image(np.nan_to_num(values), t1.affine), fit.affine, grid)
    return regions


def embedded_regions(template: Template, voxel_mm: float) -> Regions:
    """The embedded template's regions. Its T1 is painted from its tissue probabilities."""
    levels = {"gm": _GREY, "deep": _DEEP_GREY, "wm": 1.0}
    percent = template.blend({name: round(100 * level) for name, level in levels.items()})
    images = {"T1w": Image(percent.data / 100, percent.affine), "GM": template.gm}
    return {
        (hemi, contrast): cut(image, np.eye(4), region_grid(points, voxel_mm))
        for hemi, points in hippocampus_points(template).items()
        for contrast, image in images.items()
    }


def normalise(intensities: FloatArray, means: FloatArray) -> FloatArray:
    """Map intensities linearly between the `means` of GM, WM and CSF, and clip the extremes."""
    grey, white, fluid = means
    if not fluid < grey < white:
        raise ScanError("the intensities of CSF, grey and white matter are not those of a T1 scan")
    brightest = white + (white - grey) * (_BRIGHTEST - 1) / (1 - _GREY)
    return np.interp(intensities, [fluid, grey, white, brightest], [0, _GREY, 1, _BRIGHTEST])


def cut(image: Image, to_image: FloatArray, grid: Grid) -> Image:
    """`image` on `grid`, where `to_image` maps mm to mm. Coarse voxels average 1 mm samples."""
    split = round(grid.voxel_size[0])
    fine = Grid(grid.shape, to_image @ grid.affine).subdivided(split)
    values = sample_coordinates(image, fine.coordinates(), outside=0.0)
    x, y, z = grid.shape
    return Image(values.reshape(x, split, y, split, z, split).mean(axis=(1, 3, 5)), grid.affine)


def _near(image: Image, to_image: FloatArray, grid: Grid) -> Image:
    """The part of `image`, never empty, that `grid` can reach."""
    corners = np.array([*product(*((-1.0, length) for length in grid.shape))]).T
    indices = transform(np.linalg.inv(image.affine) @ to_image @ grid.affine, corners)
    last = np.array(image.data.shape[:3]) - 1
    low = np.clip(np.floor(indices.min(axis=1)), 0, last).astype(int)
    high = np.clip(np.ceil(indices.max(axis=1)), 0, last).astype(int) + 1
    affine = image.affine.copy()
    affine[:, 3] = image.affine @ [*low, 1]
    return Image(image.data[tuple(map(slice, low, high))], affine)
