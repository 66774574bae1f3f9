"""What disease, surgery and the scanner do to an example."""

from dataclasses import replace

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from recipes.outline.examples import Example
from recipes.outline.fields import POINTS, blur, filter_axis, ramp, smooth_noise, white_noise


def lesions(rng: Generator, example: Example) -> Example:
    """White matter as dark as grey or darker, in patches or in a band around the hippocampus."""
    level = example.grey + rng.uniform(-0.15, 0.12)
    white = ramp(blur(example.signal, 0.6) - example.grey - 0.25 * (1 - example.grey), 0.12)
    # A band at a fixed distance would give the outline away.
    near = (rng.uniform(0.5, 3) + rng.uniform(0.3, 1.2) * smooth_noise(rng, 9)).clamp(min=0.5)
    far = rng.uniform(5, 14) + 2 * smooth_noise(rng, 12)
    band = ramp(example.distance - near) * ramp(far - example.distance)
    where = smooth_noise(rng, rng.uniform(6, 20)) + POINTS[..., 0] / 10 + rng.uniform(-1, 1.5)
    return example.painted(rng, white * band * ramp(where, 0.5), level)


def resection(rng: Generator, example: Example) -> Example:
    """Fluid in place of the front of the temporal lobe, or of all that the box holds of it."""
    normal = torch.tensor(rng.normal((0, 1, -0.3), 0.3)).float()
    beyond = POINTS @ (normal / normal.norm()) - rng.uniform(-32, 16) + smooth_noise(rng, 12)
    cavity = ramp(beyond, 1.5) * ramp(rng.uniform(3, 20) - example.distance, 1.5)
    example = example.painted(rng, cavity, example.fluid)
    return replace(example, hippocampus=example.hippocampus * (1 - cavity))


def contrast(rng: Generator, example: Example) -> Example:
    """Another T1-weighted sequence: fluid and grey matter move against white."""
    grey = rng.uniform(0.45, 0.87)
    fluid = rng.uniform(0, 0.5 * grey)
    before, after = [0, example.fluid, example.grey, 1, 3], [0, fluid, grey, 1, 3]
    signal = np.interp(example.signal.numpy(), before, after)
    return replace(example, signal=torch.from_numpy(signal).float())


def bias(rng: Generator, example: Example) -> Example:
    field = rng.exponential(0.035) * smooth_noise(rng, rng.uniform(25, 60))
    return replace(example, signal=example.signal * field.exp())


def motion(rng: Generator, example: Example) -> Example:
    """Some lines of k-space come from a head that lay elsewhere."""
    axis = int(rng.integers(3))
    moved = example.signal.roll(rng.integers(-2, 3, 3).tolist(), (0, 1, 2))
    difference = torch.fft.rfft(moved - example.signal, dim=axis).movedim(axis, -1)
    count = difference.shape[-1]
    lines = (rng.random(count) < rng.uniform(0.1, 0.35)) & (np.arange(count) > count // 8)
    ghosts = torch.fft.irfft(difference * torch.from_numpy(lines)).movedim(-1, axis)
    return replace(example, signal=(example.signal + ghosts).abs())


def thick_slices(rng: Generator, example: Example) -> Example:
    axis, thickness = int(rng.integers(3)), rng.uniform(1.2, 3)
    voxels = torch.arange(example.signal.shape[axis])
    slices = torch.arange(-rng.uniform(0, 0.5), len(voxels), thickness)
    apart = (slices[:, None] - voxels).abs()
    acquired = filter_axis(example.signal, axis, ramp(thickness / 2 - apart) + 1e-6)
    weights = (1 - apart.T / thickness).clamp(min=1e-6)
    return replace(example, signal=filter_axis(acquired, axis, weights))


def blurring(rng: Generator, example: Example) -> Example:
    return replace(example, signal=blur(example.signal, rng.uniform(0.3, 0.85)))


def sharpening(rng: Generator, example: Example) -> Example:
    detail = example.signal - blur(example.signal, 0.7)
    return replace(example, signal=example.signal + rng.uniform(0, 0.9) * detail)


def noise(rng: Generator, example: Example) -> Example:
    real, imaginary = rng.uniform(0, 0.06) * white_noise(rng, 2, *example.signal.shape)
    return replace(example, signal=torch.hypot(example.signal + real, imaginary))


_CHANCES = {
    lesions: 0.22,
    resection: 0.04,
    contrast: 0.55,
    bias: 0.8,
    motion: 0.1,
    thick_slices: 0.1,
    blurring: 0.22,
    sharpening: 0.25,
    noise: 0.45,
}


def spoil(rng: Generator, example: Example) -> tuple[Tensor, Tensor]:
    """The signal after a random choice of artefacts, and the hippocampus that is left."""
    for artefact, chance in _CHANCES.items():
        if rng.random() < chance:
            example = artefact(rng, example)
    return example.signal, example.hippocampus
