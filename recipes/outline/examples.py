"""Simulated training examples: painted label maps, and traced crops grafted into them."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.random import Generator
from scipy.spatial.transform import Rotation
from torch import Tensor

from recipes.outline.fields import POINTS, blur, ramp, smooth_noise, white_noise
from recipes.outline.sources import Anatomy, Crop, Shape, look_up

# FreeSurfer's labels, and the range of each one's signal: fluid is -1, cortex 0, white matter 1.
_SIGNALS = {
    (0, 506, 515): (-1.3, -0.8),
    (4, 5, 14, 15, 43, 44, 72): (-1.05, -0.95),
    (24,): (-1.1, -0.8),
    (3, 42): (-0.08, 0.05),
    (8, 47): (-0.1, 0.15),
    (17, 53): (-0.03, 0.14),
    (18, 54): (-0.03, 0.14),
    (10, 49): (0.3, 0.75),
    (11, 50, 26, 58): (0.0, 0.4),
    (12, 51): (0.3, 0.65),
    (13, 52, 16, 85): (0.7, 1.0),
    (28, 60): (0.6, 0.95),
    (2, 41, 7, 46): (0.97, 1.03),
    (25, 57): (-0.5, 0.4),
    (30, 62, 136, 137, 163, 164): (-0.7, 0.1),
}
_NUMBERS = 600


@dataclass(frozen=True)
class Example:
    """Volumes on the box."""

    signal: Tensor  # with white matter near 1
    hippocampus: Tensor  # the share of each voxel
    distance: Tensor  # mm outside the hippocampus
    fluid: float  # the signal of CSF
    grey: float
    noise: float  # the SD of what has been painted with none

    def painted(self, rng: Generator, share: Tensor, level: Tensor | float) -> "Example":
        paint = (level + self.noise * white_noise(rng, *share.shape)).abs()
        return replace(self, signal=torch.lerp(self.signal, paint, share))


def _view(rng: Generator, warp_mm: float) -> Tensor:
    """Where each voxel of the box looks: through a misplaced box, at another person's shape."""
    doubt = 2.0 if rng.random() < 0.15 else 1.0
    turn = Rotation.from_rotvec(doubt * rng.normal(0, (4, 8, 4)), degrees=True).as_matrix()
    scales = np.exp(rng.normal(0, (0.07, 0.05, 0.08)) + rng.normal(0.01, 0.04))
    linear = (np.diag(scales) + rng.normal(0, 0.035, (3, 3))) @ turn
    points = (POINTS + doubt * white_noise(rng, 3)) @ torch.tensor(linear).float().T
    for step_mm, share in ((18, 1.0), (7, 0.35)):
        field = torch.stack([smooth_noise(rng, step_mm) for _ in range(3)], dim=-1)
        points += rng.uniform(0, warp_mm) * share * field
    return points


def _resized(shape: Shape, points: Tensor, shrink_mm: Tensor) -> tuple[Tensor, Tensor]:
    """Indices at which the surface alone has moved in by `shrink_mm`, and its outward slope."""
    outward = look_up(shape.fields[2:], shape.indices(points)).movedim(0, -1)
    return shape.indices(points + shrink_mm[..., None] * outward), outward


def _paint(rng: Generator, anatomy: Anatomy, fluid: float, grey: float) -> Tensor:
    levels = rng.uniform(-1, 1, _NUMBERS)
    for labels, bounds in _SIGNALS.items():
        levels[list(labels)] = rng.uniform(*bounds)
    table = np.maximum(grey + levels * np.where(levels < 0, grey - fluid, 1 - grey), 0)
    sharp = torch.from_numpy(table.astype(np.float32)[anatomy.labels])
    return blur(sharp, rng.uniform(0.25, 0.55))[None]


def _textured(rng: Generator, signal: Tensor, noise: float) -> Tensor:
    texture = rng.uniform(0, 0.045) * smooth_noise(rng, rng.uniform(2, 6))
    grain = blur(white_noise(rng, *signal.shape), rng.uniform(0.2, 0.55))
    return (signal * texture.exp() + noise * grain / grain.std()).abs()


def painted_anatomy(rng: Generator, anatomy: Anatomy) -> Example:
    fluid, grey, noise = rng.uniform(0.08, 0.32), rng.uniform(0.52, 0.74), rng.uniform(0.01, 0.05)
    shrink = rng.normal(0, 0.45) + 0.35 * smooth_noise(rng, 14)
    indices, outward = _resized(anatomy.shape, _view(rng, 1.7), shrink)
    signal = _textured(rng, look_up(_paint(rng, anatomy, fluid, grey), indices)[0], noise)
    example = Example(signal, *look_up(anatomy.shape.fields[:2], indices), fluid, grey, noise)
    return _with_open_horn(rng, example, outward, rng.random()) if rng.random() < 0.2 else example


def grafted_crop(rng: Generator, crop: Crop, host: Anatomy) -> Example:
    """The crop's faces are trimmed at random, so that they say little of the hippocampus's size."""
    (fluid, grey), noise = crop.levels, rng.uniform(0.02, 0.045)
    atrophy = rng.random() if rng.random() < 0.4 else 0.0
    points = (
        _view(rng, 0.9) * (1 + atrophy * torch.tensor(rng.uniform(0, (0.15, 0.05, 0.2)))).float()
    )
    shrink = rng.normal(0.9 * atrophy, 0.25) + 0.2 * smooth_noise(rng, 14)
    indices, outward = _resized(crop.shape, points, shrink)
    hippocampus, distance = look_up(crop.shape.fields[:2], indices)
    around = look_up(_paint(rng, host, fluid + 0.05, grey), host.shape.indices(points))[0]
    depth = crop.depth(indices, torch.tensor(rng.uniform(0, 2.5, (2, 3))).float())
    reach = torch.minimum(depth, rng.uniform(8, 25) - distance)
    weight = torch.maximum((reach / rng.uniform(1, 3)).clamp(0, 1), ramp(2 - distance, 2))
    signal = torch.lerp(_textured(rng, around, noise), crop.signal(indices), weight)
    example = Example(signal, hippocampus, distance, fluid + rng.uniform(0, 0.1), grey, noise)
    return _with_open_horn(rng, example, outward, atrophy) if atrophy else example


def _with_open_horn(rng: Generator, example: Example, outward: Tensor, atrophy: float) -> Example:
    """Fluid above, beside and before the hippocampus, and a few cavities in its fissure."""
    towards = torch.tensor(rng.normal((0.45, 0.15, 0.9), (0.25, 0.1, 0.1))).float()
    facing = outward @ (towards / towards.norm()) / (outward.norm(dim=-1) + 1e-3)
    width = 6 * atrophy * (facing + 0.1).clamp(0, 0.7) / 0.7
    width = width * (0.8 + 0.45 * smooth_noise(rng, 14)).clamp(min=0)
    margin = rng.uniform(-0.1, 0.6)  # what is left of the alveus
    horn = ramp(example.distance - margin) * ramp(width - example.distance) * width.clamp(0, 1)
    plexus = ramp(smooth_noise(rng, 4) - rng.uniform(0.8, 3)) * ramp(example.distance - 1.5)
    level = example.fluid + 0.8 * plexus * (example.grey - example.fluid)
    cavities = ramp(smooth_noise(rng, 3) - rng.uniform(1.8, 4), 0.8) * ramp(-1.5 - example.distance)
    example = example.painted(rng, horn, level).painted(rng, cavities, example.fluid)
    return replace(example, hippocampus=example.hippocampus * (1 - cavities))
