"""The box around each hippocampus, in template space: a T1 and a grey matter image a side."""

from pathlib import Path

import numpy as np

from hippobayes.io.archive import ArchiveFormat
from hippobayes.io.images import Image
from hippobayes.io.layout import HEMISPHERES
from hippobayes.numerics.grid import Grid

SIZE_MM = (40, 80, 36)
MARGIN_MM = 8  # kept around a scan's box, for the warp to reach into
CROP_MM = 4  # left out of the features, as the warp is least certain at the edge
CONTRASTS = ("T1w", "GM")

Regions = dict[tuple[str, str], Image]  # by hemisphere and contrast
KEYS = [(hemi, contrast) for hemi in HEMISPHERES for contrast in CONTRASTS]

_FORMAT = ArchiveFormat("morphometry regions", 1)


def trim(image: Image, margin_mm: float) -> Image:
    """`image` without a margin on all six sides."""
    voxels = round(margin_mm / image.voxel_size[0])
    inner = slice(voxels, -voxels or None)
    return Image(image.data[inner, inner, inner], inset(Grid.of(image), margin_mm).affine)


def inset(grid: Grid, margin_mm: float) -> Grid:
    """`grid`, of cubic voxels, without a margin on all six sides."""
    voxels = round(margin_mm / grid.voxel_size[0])
    affine = grid.affine.copy()
    affine[:3, 3] += affine[:3, :3].sum(axis=1) * voxels
    return Grid(tuple(length - 2 * voxels for length in grid.shape), affine)


def write_regions(path: Path, regions: Regions) -> None:
    arrays = {"_".join(key): regions[key].data.astype(np.float16) for key in KEYS}
    _FORMAT.write(path, arrays, {hemi: regions[hemi, "GM"].affine.tolist() for hemi in HEMISPHERES})


def read_regions(path: Path) -> Regions:
    stored = _FORMAT.read(path)
    return {
        key: Image(stored.arrays["_".join(key)].astype(np.float32), np.array(stored.header[key[0]]))
        for key in KEYS
    }
