"""Voxel grids in world space, and images on them.

Points are (..., 3) arrays, as in nibabel. Registration works on whole fields, which are faster as
(3, ...) arrays; those are called coordinates.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from nibabel.affines import apply_affine

from hippobayes.arrays import Array, BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Image:
    """Values on a grid, NaN where nothing was measured. Axes after the third are channels."""

    data: Array  # (x, y, z, ...)
    affine: FloatArray  # (4, 4), voxel indices to RAS mm

    @property
    def voxel_size(self) -> FloatArray:
        """The distance between neighbours along each axis, (3,) in mm."""
        return Grid.of(self).voxel_size

    @property
    def voxel_volume(self) -> float:
        """In mm³."""
        return float(abs(np.linalg.det(self.affine[:3, :3])))


@dataclass(frozen=True)
class Grid:
    """A box of voxels."""

    shape: tuple[int, ...]
    affine: FloatArray  # (4, 4), voxel indices to RAS mm

    @classmethod
    def of(cls, image: Image) -> "Grid":
        return cls(image.data.shape[:3], np.asarray(image.affine, float))

    @classmethod
    def around(cls, points: FloatArray, affine: FloatArray, spacing: float | None = None) -> "Grid":
        """The part of the lattice `affine` that holds `points`, at `spacing` mm if given."""
        if spacing is not None:
            affine = rescaled(affine, spacing / np.linalg.norm(affine[:3, :3], axis=0))
        indices = to_indices(affine, points)
        first, last = np.floor(indices.min(axis=0)), np.ceil(indices.max(axis=0))
        shifted = affine.copy()
        shifted[:3, 3] = apply_affine(affine, first)
        return cls(tuple((last - first + 1).astype(int)), shifted)

    @property
    def voxel_size(self) -> FloatArray:
        """The distance between neighbours along each axis, (3,) in mm."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def step_mm(self) -> float:
        """The edge of a voxel, where they are cubes."""
        return float(self.voxel_size[0])

    @property
    def directions(self) -> FloatArray:
        """(3, 3): the world direction of each axis, as a column."""
        return self.affine[:3, :3] / self.voxel_size

    @cached_property
    def points(self) -> FloatArray:
        """(voxels, 3): the voxel centres in mm, in C order."""
        return grid_points(self.shape, self.affine).reshape(-1, 3)

    def points_at(self, voxels: IntArray) -> FloatArray:
        """`points` at some flat indices, without the cost of all."""
        indices = np.array(np.unravel_index(voxels, self.shape), float)
        return np.ascontiguousarray(transform(self.affine, indices).T)

    def coordinates(self, dtype: type = float) -> FloatArray:
        """(3, x, y, z): the voxel centres in mm."""
        return transform(self.affine, np.indices(self.shape).astype(dtype))

    def positions(self) -> list[FloatArray]:
        """For each axis, the voxel centres in mm from the middle of the box."""
        sides = zip(self.shape, self.voxel_size, strict=True)
        return [(np.arange(length) - (length - 1) / 2) * size for length, size in sides]

    def subdivided(self, split: int) -> "Grid":
        """The same box, with each voxel cut into `split` along every axis."""
        return Grid(tuple(split * n for n in self.shape), rescaled(self.affine, 1 / split))


def grid_points(shape: tuple[int, ...], affine: FloatArray) -> FloatArray:
    """The position of every voxel, (x, y, z, 3) in mm."""
    x, y, z = (np.outer(np.arange(n), affine[:3, axis]) for axis, n in enumerate(shape[:3]))
    # Whole rows at a time: NumPy is slow along an axis of three.
    rows = np.tile(x + affine[:3, 3], len(z))[:, None] + (y[:, None] + z).reshape(len(y), z.size)
    return rows.reshape(*shape[:3], 3)


def points_in(mask: BoolArray, affine: FloatArray) -> FloatArray:
    """(n, 3) mm: the voxels of a 3D `mask`, in C order. NumPy's `argwhere` is many times slower."""
    return Grid(mask.shape, affine).points_at(np.flatnonzero(mask))


def bounding_box(mask: BoolArray, margin: int = 0) -> tuple[slice, ...]:
    """The smallest box that holds a 3D mask, which must not be empty, and a margin of voxels."""
    spans = (np.flatnonzero(mask.any(axis=axes)) for axes in ((1, 2), (0, 2), (0, 1)))
    return tuple(slice(max(int(s[0]) - margin, 0), int(s[-1]) + 1 + margin) for s in spans)


def to_indices(affine: FloatArray, points: FloatArray) -> FloatArray:
    """(..., 3) `points` in mm as fractional voxel indices."""
    return moved_points(np.linalg.inv(affine), points)


def moved_points(affine: FloatArray, points: FloatArray) -> FloatArray:
    """As nibabel's `apply_affine`, but each axis is contiguous, which NumPy is faster with."""
    points = np.asarray(points, float)
    return transform(affine, points.reshape(-1, 3).T).T.reshape(points.shape)


def transform(affine: FloatArray, coordinates: FloatArray) -> FloatArray:
    """Apply a 4 × 4 matrix to (3, ...) `coordinates`, keeping their floating-point type."""
    matrix = affine.astype(coordinates.dtype)
    moved = matrix[:3, :3] @ coordinates.reshape(3, -1)
    moved += matrix[:3, 3:]
    return moved.reshape(coordinates.shape)


def rescaled(affine: FloatArray, scales: float | FloatArray) -> FloatArray:
    """The affine of voxels `scales` times as wide, whose first corner is that of the old ones."""
    change = np.diag([*np.broadcast_to(scales, 3), 1.0])
    change[:3, 3] = (scales - 1) / 2
    return affine @ change
