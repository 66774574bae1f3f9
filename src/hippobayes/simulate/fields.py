"""Smooth random fields that can be evaluated at any point."""

from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine

from hippobayes.arrays import Array, FloatArray
from hippobayes.atlas.model import MIRROR

_WAVES = 24


@dataclass(frozen=True)
class SmoothField:
    """A sum of plane waves."""

    frequencies: FloatArray  # (3, waves) radians per mm
    phases: FloatArray  # (waves,)
    amplitudes: FloatArray  # (waves, channels)

    @classmethod
    def draw(
        cls, rng: np.random.Generator, sd: float, length_mm: float, channels: int
    ) -> "SmoothField":
        """Each channel has the covariance ``sd² · exp(−distance² / (2 · length_mm²))``."""
        return cls(
            rng.normal(0, 1 / length_mm, (3, _WAVES)),
            rng.uniform(0, 2 * np.pi, _WAVES),
            rng.normal(0, sd * np.sqrt(2 / _WAVES), (_WAVES, channels)),
        )

    def __call__(self, points: FloatArray) -> FloatArray:
        """(points, 3) mm to (points, channels), in single precision."""
        angles = points.astype("f4") @ self.frequencies.astype("f4") + self.phases.astype("f4")
        return np.cos(angles, out=angles) @ self.amplitudes.astype("f4")

    def __add__(self, other: "SmoothField") -> "SmoothField":
        return SmoothField(
            np.hstack([self.frequencies, other.frequencies]),
            np.hstack([self.phases, other.phases]),
            np.vstack([self.amplitudes, other.amplitudes]),
        )

    def mirrored(self, strength: float) -> "SmoothField":
        """This displacement's reflection in x = 0, times `strength`."""
        amplitudes = strength * self.amplitudes * MIRROR
        return SmoothField(self.frequencies * MIRROR[:, None], self.phases, amplitudes)


@dataclass(frozen=True)
class Placement:
    """The map from the scan's voxels to template mm."""

    affine: FloatArray  # (4, 4)
    displacement: SmoothField

    def __call__(self, voxels: Array) -> FloatArray:
        points = apply_affine(self.affine, voxels)
        return points + self.displacement(points)
