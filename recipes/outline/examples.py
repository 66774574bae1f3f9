"""Simulated training examples: painted label maps, and traced crops grafted into them."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.random import Generator
from scipy.spatial.transform import Rotation
from torch import Tensor

from hippobayes.outline.box import CENTRE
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
    (18, 54): (-0.05, 0.25),
    (10, 49): (0.3, 0.75),
    (11, 50, 26, 58): (0.0, 0.4),
    (12, 51): (0.3, 0.65),
    (13, 52, 16, 85): (0.7, 1.0),
    (28, 60): (0.6, 0.95),
    (2, 41, 7, 46): (0.97, 1.03),
    (25, 57): (-0.5, 0.4),
    (30, 62, 136, 137, 163, 164): (-0.7, 0.1),
}
_TEMPORAL_GREY = (3, 42, 17, 53, 18, 54)
_NUMBERS = 600
_AMYGDALA_MM = (-1, 16, 5)  # about its centre in the box


@dataclass(frozen=True)
class Example:
    """Volumes on the box."""

    signal: Tensor  # with white matter near 1
    shares: dict[str, Tensor]  # of each voxel, for the network's outputs that have labels
    known: dict[str, Tensor]  # how far a share holds in each voxel, where not everywhere
    distance: Tensor  # mm outside the hippocampus
    fluid: float  # the signal of CSF
    grey: float
    noise: float  # the SD of what has been painted with none

    def painted(self, rng: Generator, share: Tensor, level: Tensor | float) -> "Example":
        paint = (level + self.noise * white_noise(rng, *share.shape)).abs()
        return replace(self, signal=torch.lerp(self.signal, paint, share))

    def without(self, lost: Tensor) -> "Example":
        """With a share of each voxel in no structure."""
        kept = {name: share * (1 - lost) for name, share in self.shares.items()}
        return replace(
            self, shares=kept | {n: s for n, s in self.shares.items() if n == "anterior"}
        )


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


def _paint(
    rng: Generator, anatomy: Anatomy, fluid: float, grey: float, one_grey: bool = False
) -> Tensor:
    """With `one_grey`, no step of intensity parts the amygdala from the grey matter beside it."""
    levels = rng.uniform(-1, 1, _NUMBERS)
    for labels, bounds in _SIGNALS.items():
        levels[list(labels)] = rng.uniform(*bounds)
    if one_grey:
        levels[list(_TEMPORAL_GREY)] = rng.uniform(-0.05, 0.12)
    table = np.maximum(grey + levels * np.where(levels < 0, grey - fluid, 1 - grey), 0)
    sharp = torch.from_numpy(table.astype(np.float32)[anatomy.labels])
    return blur(sharp, rng.uniform(0.25, 0.55))[None]


def _textured(rng: Generator, signal: Tensor, noise: float) -> Tensor:
    texture = rng.uniform(0, 0.045) * smooth_noise(rng, rng.uniform(2, 6))
    grain = blur(white_noise(rng, *signal.shape), rng.uniform(0.2, 0.55))
    return (signal * texture.exp() + noise * grain / grain.std()).abs()


def _swollen(rng: Generator, points: Tensor) -> Tensor:
    """The amygdala's size changed apart from the hippocampus's, so that it must be read."""
    offsets = points - torch.tensor(rng.normal(_AMYGDALA_MM, 2)).float()
    near = torch.exp(-offsets.square().sum(dim=-1, keepdim=True) / (2 * 9**2))
    return points + near * offsets * torch.tensor(rng.normal(rng.normal(0, 0.08), 0.06, 3)).float()


def painted_anatomy(rng: Generator, anatomy: Anatomy) -> Example:
    fluid, grey, noise = rng.uniform(0.08, 0.32), rng.uniform(0.52, 0.74), rng.uniform(0.01, 0.05)
    shrink = rng.normal(0, 0.45) + 0.35 * smooth_noise(rng, 14)
    indices, outward = _resized(anatomy.shape, _swollen(rng, _view(rng, 1.7)), shrink)
    hippocampus, distance = look_up(anatomy.shape.fields[:2], indices)
    amygdala, horn = look_up(anatomy.neighbours, indices)
    shares = {"painted_hippocampus": hippocampus, "amygdala": amygdala, "temporal_horn": horn}
    lifelike = rng.random() < 0.7
    paint = _paint(rng, anatomy, fluid, grey, one_grey=lifelike and rng.random() < 0.75)
    signal = look_up(paint, indices)[0]
    example = Example(signal, shares, {}, distance, fluid, grey, noise)
    if lifelike:
        signal = _lifelike(rng, replace(example, signal=_uneven_tissue(rng, example)), outward)
    return replace(example, signal=_textured(rng, signal, noise))


def _uneven_tissue(rng: Generator, example: Example) -> Tensor:
    """Thin and anterior white matter is darker, above all in the old, and arteries are bright."""
    signal, grey = example.signal, example.grey
    white = ((signal - grey) / (1 - grey)).clamp(0, 1)
    thin = ramp(0.65 - blur(white, 2.5), 0.6)
    front = ramp(POINTS[..., 1] - rng.uniform(0, 20), 20) * ramp(6 - POINTS[..., 2], 12)
    loss = rng.uniform(0, 0.8) * thin + rng.uniform(0, 0.5) * front + 0.1 * smooth_noise(rng, 10)
    tissue = ramp(signal - (grey + example.fluid) / 2, 0.15)
    shading = rng.uniform(0, 0.14) * smooth_noise(rng, rng.uniform(5, 12)) * tissue * (1 - white)
    arteries = ramp(smooth_noise(rng, 3.5) - rng.uniform(2, 4.5)) * ramp(example.distance - 4)
    signal = signal + (1 - grey) * (shading - white * loss.clamp(0, 0.9))
    return torch.lerp(signal, torch.tensor(rng.uniform(0.8, 1.8)), arteries * (1 - tissue))


def _lifelike(rng: Generator, example: Example, outward: Tensor) -> Tensor:
    """What real scans show and label maps do not: an alveus, a plexus, and borders that fade."""
    signal, grey = example.signal, example.grey

    def patches(step_mm: float, cover: float = 0) -> Tensor:
        return ramp(smooth_noise(rng, step_mm) + cover, 2)

    tissue = ramp(signal - (grey + example.fluid) / 2, 0.15)
    faded = blur(signal.clamp(min=grey), rng.uniform(1, 2.2))
    signal = torch.lerp(signal, faded, rng.uniform(0, 0.9) * tissue * patches(10))
    above = ramp(POINTS[..., 2] - rng.uniform(3, 10), 8) * patches(8, 1)
    nuclei = blur(example.shares["amygdala"], 2) * ramp(1 - signal, 0.3) * tissue
    signal = signal + rng.uniform(0, 0.6) * (1 - grey) * above * nuclei
    upper = ramp(outward @ torch.tensor([0.4, 0.4, 0.8]) - 0.25, 0.4)
    rim = ramp(0.6 - (example.distance + rng.uniform(0, 0.7)).abs())
    signal = torch.lerp(signal, torch.ones(1), rng.uniform(0, 0.7) * upper * rim * patches(7, 0.7))
    plexus = example.shares["temporal_horn"] * ramp(rng.uniform(0, 10) - POINTS[..., 1], 6)
    return torch.lerp(signal, torch.tensor(grey), rng.random() * plexus * patches(3.5, -0.4))


def neighbours_prior(anatomies: list[Anatomy]) -> Tensor:
    """(2, x, y, z) on the box: how often a voxel is amygdala, and temporal horn."""
    return torch.stack([look_up(a.neighbours, a.shape.indices(POINTS)) for a in anatomies]).mean(0)


def _with_sure_neighbours(example: Example, prior: Tensor) -> Example:
    """A crop's amygdala and horn were not traced. Place and brightness settle a few voxels.

    Without them, the network would meet these two in painted scans alone.
    """
    signal, grey = blur(example.signal, 0.5), example.grey
    dark, white = signal < (example.fluid + grey) / 2, signal > (1 + 2 * grey) / 3 + 0.07
    outside, (amygdala, horn) = example.distance > -0.3, prior
    sure = {
        "amygdala": (amygdala > 0.75) & ~dark & ~white & (example.distance > 2),
        "temporal_horn": (horn > 0.25) & dark & outside & (example.distance < 4),
    }
    never = {
        "amygdala": (amygdala < 0.01) | dark | white | ~outside,
        "temporal_horn": (horn < 0.01) | (signal > grey) | ~outside,
    }
    return replace(
        example,
        shares=example.shares | {name: found.float() for name, found in sure.items()},
        known={name: 0.5 * (sure[name] | never[name]) for name in sure},
    )


def grafted_crop(rng: Generator, crop: Crop, host: Anatomy, prior: Tensor) -> Example:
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
    shares = {"hippocampus": hippocampus, "anterior": look_up(crop.anterior, indices)[0]}
    example = Example(signal, shares, {}, distance, fluid + rng.uniform(0, 0.1), grey, noise)
    if atrophy:
        example = _with_open_horn(rng, example, outward, atrophy)
    return _with_sure_neighbours(example, look_up(prior, points + torch.tensor(CENTRE).float()))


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
    return example.without(cavities)
