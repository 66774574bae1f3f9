"""Random smooth fields on the box, and blurs."""

import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import interpolate

from hippobayes.outline.box import CENTRE, SHAPE

_AXES = [torch.arange(n) - float(centre) for n, centre in zip(SHAPE, CENTRE, strict=True)]
POINTS = torch.stack(torch.meshgrid(*_AXES, indexing="ij"), dim=-1)  # mm about the box's centre


def white_noise(rng: Generator, *shape: int) -> Tensor:
    return torch.from_numpy(rng.standard_normal(shape, "float32"))


def smooth_noise(rng: Generator, step_mm: float) -> Tensor:
    """A field of about unit variance, which changes over `step_mm`."""
    coarse = white_noise(rng, 1, 1, *(round(n / step_mm) + 2 for n in SHAPE))
    return 1.8 * interpolate(coarse, SHAPE, mode="trilinear", align_corners=True)[0, 0]


def filter_axis(volume: Tensor, axis: int, weights: Tensor) -> Tensor:
    """Apply (new, old) `weights` along an axis, with each row scaled to sum to one."""
    weights = weights / weights.sum(dim=1, keepdim=True)
    return (volume.movedim(axis, -1) @ weights.T).movedim(-1, axis)


def blur(volume: Tensor, sd: float, axes: tuple[int, ...] = (0, 1, 2)) -> Tensor:
    for axis in axes:
        steps = torch.arange(volume.shape[axis])
        squares = ((steps[:, None] - steps) / sd) ** 2
        volume = filter_axis(volume, axis, torch.exp(-squares / 2) * (squares < 25))
    return volume


def ramp(distance: Tensor, width: float = 1.0) -> Tensor:
    """From 0 to 1 across an edge at which `distance` is 0."""
    return (distance / width + 0.5).clamp(0, 1)
