"""Affine registration of an image to a reference of like contrast, with no starting guess.

The measure is correlation inside a region of the reference, so whatever surrounds the object in
the image has no say. Every translation is tried at once by FFT for each candidate pose, and the
best few are refined by Gauss-Newton.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import fft

from hippobayes.arrays import Array, FloatArray
from hippobayes.numerics.grid import Image, grid_points
from hippobayes.numerics.resampling import sample


@dataclass(frozen=True)
class Alignment:
    matrix: FloatArray  # (4, 4), reference mm to image mm
    correlation: float


def search(
    image: Image, reference: Image, region: Image, poses: Iterable[FloatArray]
) -> list[Alignment]:
    """The best translation for each (3, 3) pose, best first. `region` weighs the reference."""
    inside = grid_points(region.data.shape, region.affine)[region.data > 0.5]
    centre = inside.mean(axis=0)
    spacing = np.linalg.norm(image.affine[:3, :3], axis=0)
    half = np.ceil(1.1 * np.linalg.norm(inside - centre, axis=1).max() / spacing).astype(int)
    offsets = (np.moveaxis(np.indices(2 * half + 1), 0, -1) - half) @ image.affine[:3, :3].T
    shape = [fft.next_fast_len(int(n), real=True) for n in image.data.shape + half + 1]
    shape = np.maximum(shape, 2 * half + 1).tolist()
    spectra = fft.rfftn(image.data, shape), fft.rfftn(image.data**2, shape)
    found = []
    for pose in poses:
        points = centre + offsets @ np.linalg.inv(pose).T
        scores = _correlations(spectra, sample(reference, points), sample(region, points), shape)
        scores = np.roll(scores, half, (0, 1, 2))[tuple(map(slice, image.data.shape))]
        best = np.unravel_index(scores.argmax(), scores.shape)
        matrix = from_matvec(pose, apply_affine(image.affine, best) - pose @ centre)
        found.append(Alignment(matrix, float(scores[best])))
    return sorted(found, key=lambda alignment: -alignment.correlation)


def _correlations(
    spectra: tuple[Array, Array], pattern: FloatArray, weights: FloatArray, shape: list[int]
) -> FloatArray:
    """The weighted correlation of `pattern` with the image at every shift of its corner."""
    weights = weights / weights.sum()
    pattern = pattern - (weights * pattern).sum()
    window, probe = (fft.rfftn(a, shape).conj() for a in (weights, weights * pattern))
    mean, square = (fft.irfftn(spectrum * window, shape) for spectrum in spectra)
    variance = square - mean**2
    # The floor keeps flat stretches, where the ratio is rounding error, from winning.
    variance = np.maximum(variance, 0.02 * variance.max() + 1e-20)
    return fft.irfftn(spectra[0] * probe, shape) / np.sqrt(variance * (weights * pattern**2).sum())


def refine(
    image: Image, reference: Image, region: Image, start: FloatArray, steps: int = 20
) -> Alignment:
    """Improve the (4, 4) `start`, allowing for a gain that varies linearly across the image.

    `region` is on the grid of `reference`. Points beyond the image's edge are left out.
    """
    inside = region.data > 0.5
    points = grid_points(inside.shape, reference.affine)[inside]
    values = reference.data[inside].astype(float)
    slopes = np.stack(list(np.gradient(reference.data)), -1)[inside]
    slopes = slopes @ np.linalg.inv(reference.affine[:3, :3])
    centre = points.mean(axis=0)
    lever = np.column_stack([points - centre, np.ones(len(points))])
    gain_terms = np.column_stack([values[:, None] * lever, np.ones(len(points))])
    design = np.column_stack([(slopes[:, :, None] * lever[:, None]).reshape(-1, 12), gain_terms])
    matrix, correlation = start, 0.0
    for _ in range(steps):
        seen = sample(image, apply_affine(matrix, points), outside=np.nan)
        known = np.isfinite(seen)
        if known.mean() < 0.1 or np.ptp(seen[known]) == 0:
            return Alignment(matrix, 0.0)
        correlation = float(np.corrcoef(seen[known], values[known])[0, 1])
        if correlation < 0.1:
            break
        motion = _motion(design[known], seen[known], matrix)
        step = from_matvec(np.eye(3) + motion[:, :3], motion[:, 3] - motion[:, :3] @ centre)
        matrix = matrix @ np.linalg.inv(step)
    return Alignment(matrix, correlation * float(np.sqrt(known.mean())))


def _motion(design: FloatArray, seen: FloatArray, matrix: FloatArray) -> FloatArray:
    """The (3, 4) motion of the reference that best explains `seen` (inverse compositional)."""
    gram, moment = design.T @ design, design.T @ seen
    gains = np.linalg.lstsq(gram[12:, 12:], moment[12:], rcond=None)[0]
    gain = max(gains[3], 1e-9)
    noise = np.mean((seen - design[:, 12:] @ gains) ** 2) / gain**2
    # A weak prior on the total strain (SD 10%, against 100 independent residuals) holds the
    # shape where the image says little, as when part of the object is cut off.
    strain = (matrix[:3, :3].T @ matrix[:3, :3] - np.eye(3)) / 2
    symmetric = np.einsum("ia,jb->ijab", np.eye(3), np.eye(3, 4))
    symmetric = ((symmetric + symmetric.transpose(1, 0, 2, 3)) / 2).reshape(9, 12)
    precision = noise * len(seen) / 100 / 0.1**2
    moment = moment / gain
    gram[:12, :12] += precision * symmetric.T @ symmetric
    moment[:12] += precision * symmetric.T @ strain.ravel()
    return np.linalg.lstsq(gram, moment, rcond=None)[0][:12].reshape(3, 4)
