"""The ways in which atrophy and the scanner change an image, which a smooth spline cannot follow.

Arrays lie on the box of aligned visits, whose voxels are 1 mm.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft
from scipy.ndimage import gaussian_filter, maximum_filter

from hippobayes.arrays import Array, FloatArray
from hippobayes.structures import WHOLE

BLUR_MM = 0.6  # keeps a difference in noise from passing for one in sharpness or contrast
_BIAS_DEGREE = 3
_RIM = (0.02, 0.15)  # of the widely blurred hippocampus: about 2 mm beyond it
_FILLED = (0.15, 0.45)  # of a blurred structure, between which its flow's source rises
_FLUID_OVER_GREY = (0.1, 0.4)  # the range in T1-weighted scans
_WET = (0.14, 0.3)  # the darkest nearby share of fluid, between which a surface comes to face it
_COATED = (0.17, 0.55)  # of the blurred hippocampus, between which it comes to move
_PATCH_MM = 8.0
_EDGE_MM = 0.75  # blurs the cut through a slit as the images are blurred
_PADDING = 16  # voxels between the copies of a source that a Fourier transform implies


@dataclass(frozen=True)
class Modes:
    """The flows come first, and then the patterns. The first flow is the whole hippocampus's."""

    kinds: Array  # (modes,) structure, part, rim, surface, patch, scanner or bias
    flows: FloatArray  # (flows, 3, x, y, z) mm, for a unit of log volume
    patterns: FloatArray  # (patterns, x, y, z) of intensity
    gains: FloatArray  # (patterns, x, y, z) mm³ of hippocampus in the place of fluid


def atrophy_modes(sharp: FloatArray, shares: Mapping[str, FloatArray]) -> Modes:
    """For the visits' `sharp` mean, and the share of each voxel that each structure fills."""
    whole, image = shares[WHOLE], gaussian_filter(sharp, BLUR_MM)
    sources = _sources(shares)
    moved, gains = _retreats(image, whole)
    scanner = _scanner_patterns(sharp, image, grey_level(image, whole))
    bias = image * _polynomials(image.shape)
    kinds = [kind for kind, _ in sources] + ["surface"] + ["patch"] * (len(moved) - 1)
    return Modes(
        np.array(kinds + ["scanner"] * len(scanner) + ["bias"] * len(bias)),
        np.array([flow(source) for _, source in sources], np.float32),
        np.concatenate([moved, scanner, bias], dtype=np.float32),
        np.concatenate([gains, 0 * scanner, 0 * bias], dtype=np.float32),
    )


def grey_level(image: FloatArray, whole: FloatArray) -> float:
    return float(np.median(image[whole > 0.8 * whole.max()]))


def fluid_level(image: FloatArray, whole: FloatArray) -> float:
    return float(
        np.clip(np.quantile(image, 0.01), *grey_level(image, whole) * np.array(_FLUID_OVER_GREY))
    )


def fluid_share(image: FloatArray, whole: FloatArray) -> FloatArray:
    return np.interp(image, (fluid_level(image, whole), grey_level(image, whole)), (1, 0))


def filled(share: FloatArray) -> FloatArray:
    """1 in a structure and for about half a voxel around it, where its true edge may lie."""
    return np.interp(gaussian_filter(share, 0.8), _FILLED, (0, 1)).astype(np.float32)


def is_part(share: FloatArray, whole: FloatArray) -> bool:
    return bool(np.vdot(share, filled(whole)) > 0.7 * share.sum())


def flow(source: FloatArray) -> FloatArray:
    """(3, x, y, z): the displacement without curl whose divergence is `source`."""
    shape = [fft.next_fast_len(length + _PADDING) for length in source.shape]
    axes = *map(fft.fftfreq, shape[:2]), fft.rfftfreq(shape[2])
    waves = np.meshgrid(
        *(2 * np.pi * each.astype("f") for each in axes), indexing="ij", sparse=True
    )
    squares = np.maximum(waves[0] ** 2 + waves[1] ** 2 + waves[2] ** 2, 1e-9)
    potential = fft.rfftn(source.astype("f"), shape) / squares
    box = tuple(map(slice, source.shape))
    return np.array([fft.irfftn(-1j * wave * potential, shape)[box] for wave in waves])


def _sources(shares: Mapping[str, FloatArray]) -> list[tuple[str, FloatArray]]:
    """Each structure shrinks by itself, and each part of the hippocampus more or less than it.

    So may the tissue in a rim around it, whose loss would otherwise be put down to the hippocampus.
    """
    whole = shares[WHOLE]
    inside, blurred = filled(whole), np.maximum(gaussian_filter(whole, 1.0), 1e-3)
    sources = [("structure", inside)]
    for share in (share for name, share in shares.items() if name != WHOLE):
        if is_part(share, whole):
            sources.append(("part", inside * np.minimum(gaussian_filter(share, 1.0) / blurred, 1)))
        else:
            sources.append(("structure", share))
    return [*sources, ("rim", np.interp(gaussian_filter(whole, 1.5), _RIM, (0, 1)) * (1 - inside))]


def _retreats(image: FloatArray, whole: FloatArray) -> tuple[FloatArray, FloatArray]:
    """What an advance of 1 mm into the fluid does to the image, and to the hippocampus's volume.

    The first mode has all the surface that faces fluid, and the others a patch each. The far wall
    stays, so a slit can close or open, which no smooth warp allows.
    """
    blurred = gaussian_filter(whole, 1.0)
    coated = np.interp(blurred, _COATED, (0, 1))  # with the alveus, which moves with it
    inwards = np.array(np.gradient(gaussian_filter(whole, 1.5)))
    inwards *= np.interp(blurred, (0.75, 0.95), (1, 0)) / (np.linalg.norm(inwards, axis=0) + 0.02)
    volume = (inwards * np.gradient(coated)).sum(axis=0)
    signal = volume * (grey_level(image, whole) - fluid_level(image, whole))
    fluid = maximum_filter(fluid_share(image, whole) * (blurred < 0.7), 3)
    wet = np.interp(gaussian_filter(fluid, 1.0), _WET, (0, 1))
    depths = np.array([wet, *(wet * _patches(volume * wet > 0.1))], np.float32)
    return depths * gaussian_filter(signal, _EDGE_MM).astype("f"), depths * volume.astype("f")


def _patches(mask: Array) -> FloatArray:
    """(patches, x, y, z): smooth weights that add up to 1 over `mask`."""
    points, bumps = np.argwhere(mask), []
    distances = np.full(len(points), np.inf)
    while distances.max(initial=0) > 0.8 * _PATCH_MM:
        centre = points[distances.argmax()]
        distances = np.minimum(distances, np.linalg.norm(points - centre, axis=1))
        offsets = (np.arange(length) - at for length, at in zip(mask.shape, centre, strict=True))
        bumps.append(np.einsum("i,j,k", *(np.exp(-2 * (mm / _PATCH_MM) ** 2) for mm in offsets)))
    weights = np.reshape(bumps, (-1, *mask.shape))
    return weights / (weights.sum(axis=0) + 1e-9)


def _scanner_patterns(sharp: FloatArray, image: FloatArray, grey: float) -> FloatArray:
    """A change of sharpness in any direction, and of contrast. Either would pass for atrophy."""
    slopes = np.gradient(gaussian_filter(image, 0.5))
    pairs = combinations_with_replacement(range(3), 2)
    sharpness = [np.gradient(slopes[first], axis=second) for first, second in pairs]
    # A change of gamma acts before the blur, and what it does to an edge depends on that.
    gamma = gaussian_filter(sharp * np.log(np.maximum(sharp / grey, 0.02)), BLUR_MM)
    return np.array([*sharpness, np.full_like(image, grey), image - grey, gamma])


def _polynomials(shape: tuple[int, ...]) -> FloatArray:
    """(terms, x, y, z): products of Legendre's, but for the constant."""
    x, y, z = (legvander(np.linspace(-1, 1, length), _BIAS_DEGREE).T for length in shape)
    degrees = (d for d in product(range(len(x)), repeat=3) if 0 < sum(d) <= _BIAS_DEGREE)
    return np.array([np.einsum("i,j,k", x[i], y[j], z[k]) for i, j, k in degrees])
