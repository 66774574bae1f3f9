"""One resolution of a registration: the two images as the likelihood sees them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hippobayes.arrays import BoolArray, FloatArray
from hippobayes.errors import InputError
from hippobayes.numerics.grid import Grid, Image, transform
from hippobayes.numerics.interpolation import cubic_coefficients, sample_coordinates, sample_cubic
from hippobayes.registration.splines import Knots, Lattice
from hippobayes.registration.warp import Warp

_FEWEST_VOXELS = 64
_SHORTEST_SIDE = 4  # voxels that subsampling leaves along an axis


@dataclass(frozen=True)
class Level:
    """Intensities are in units of `scale`; arrays lie on the target's subsampled grid."""

    knots: Knots
    lattice: Lattice
    indices: FloatArray  # (3, x, y, z), of the unmoved points in the source
    target: FloatArray
    counted: BoolArray  # measured in both images when the level began
    source: FloatArray  # cubic coefficients
    to_source: FloatArray  # (3, 3), from a displacement in world mm to one in its voxels
    scale: float

    def mismatch(self, coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The residual k = y − t(x, w), and the gradient of t per world mm (3, x, y, z)."""
        residual, slopes = self._compare(coefficients)
        return residual, np.tensordot(self.to_source.T, slopes, 1) * self.counted

    def misfit(self, coefficients: FloatArray) -> tuple[float, FloatArray]:
        """kᵀk, and Jᵀk, which is minus half its gradient."""
        residual, slopes = self._compare(coefficients)
        slopes *= residual
        squares = np.square(residual, out=residual).sum(dtype=float)
        return float(squares), np.tensordot(self.to_source.T, self.lattice.adjoint(slopes), 1)

    def _compare(self, coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The residual, and the gradient per voxel of the source."""
        indices = self.lattice.evaluate(np.tensordot(self.to_source, coefficients, 1).astype("f"))
        indices += self.indices
        values, slopes = sample_cubic(self.source, indices)
        return (self.target - values) * self.counted, slopes


def build_level(source: Image, target: Image, start: Warp, shrink: int) -> Level:
    """The level of `start`'s knots, with images `shrink` times coarser than the target."""
    grid = start.grid
    resolution = shrink * grid.voxel_size.min()
    blur = resolution / 2 if shrink > 1 else 0.0
    kept = _subsampling(grid, resolution)
    lattice = start.knots.lattice([at[k] for at, k in zip(grid.positions(), kept, strict=True)])
    points = np.ascontiguousarray(grid.coordinates()[:, *kept], np.float32)
    counted = np.isfinite(target.data[kept])
    counted &= np.isfinite(
        sample_coordinates(source, points + lattice.evaluate(start.coefficients), np.nan)
    )
    if shrink == 1 and counted.sum() < _FEWEST_VOXELS:
        raise InputError("the source and the target do not overlap: align them by an affine first")
    scale = float(np.std(target.data[np.isfinite(target.data)], dtype=float))
    moving = cubic_coefficients(_smoothed(source, blur) / scale)
    fixed = (_smoothed(target, blur)[kept] / scale).astype(np.float32)
    to_source = np.linalg.inv(source.affine)
    indices, linear = transform(to_source, points), to_source[:3, :3].astype(np.float32)
    return Level(start.knots, lattice, indices, fixed, counted, moving, linear, scale)


def _subsampling(grid: Grid, resolution: float) -> tuple[slice, ...]:
    most = np.maximum(1, np.array(grid.shape) // _SHORTEST_SIDE)
    strides = np.clip((resolution / grid.voxel_size + 0.01).astype(int), 1, most)
    return tuple(slice(stride // 2, None, stride) for stride in strides)


def _smoothed(volume: Image, blur: float) -> FloatArray:
    """Gaps filled from the nearest measured voxel, then a Gaussian blur of SD `blur` mm."""
    data = np.asarray(volume.data, float)
    missing = ~np.isfinite(data)
    if missing.any():
        nearest = ndimage.distance_transform_edt(
            missing, return_distances=False, return_indices=True
        )
        data = data[tuple(nearest)]
    return ndimage.gaussian_filter(data, blur / Grid.of(volume).voxel_size, mode="nearest")
