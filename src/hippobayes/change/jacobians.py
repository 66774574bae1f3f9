"""Each visit's volumes relative to the person's mean, from its warp to the other visits.

A visit is registered to the mean of the others, which holds none of its own noise. So the order of
the visits does not matter, and the changes between them add up.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Image
from hippobayes.registration.variational import Registration, register

DRAWS = 400
_ITERATIONS = 3  # the visits start within a voxel of each other
# Per mm. An inferred one follows the still surroundings, and hides a loss at the surface.
STIFFNESS = 1.0
_RIM_BLUR_MM = 0.8
_RIM_SHARES = (0.15, 0.45)  # of the blurred whole, between which the weight rises
_RIM_WEIGHT = 0.01  # so that a structure at the surface still has a change


@dataclass(frozen=True)
class RelativeVolumes:
    """Logarithms, whose differences between visits are the changes."""

    mean: FloatArray  # (visits, structures)
    draws: FloatArray  # (draws, visits, structures)
    maps: FloatArray  # (visits, x, y, z) of each voxel
    correlations: FloatArray  # (visits,) of the registered visit with the mean of the others


def relative_volumes(
    images: FloatArray,
    shares: FloatArray,
    segmentations: FloatArray,
    knots_mm: float,
    rng: np.random.Generator,
) -> RelativeVolumes:
    """Compare aligned (visits, x, y, z) `images` with voxels of 1 mm.

    Args:
        shares: (structures, x, y, z), how much of each voxel each structure fills. The whole
            is the last.
        segmentations: (some draws, structures, x, y, z) from the posterior whose mean that is.
    """
    others = (len(images) - 1) / len(images)  # how far a visit is from the mean, per its warp
    weights = interior(shares[-1])
    shares, segmentations = shares * weights, segmentations * weights
    shares = shares / np.maximum(shares.sum(axis=(1, 2, 3), keepdims=True), 1e-9)
    drawn = segmentations.reshape(*segmentations.shape[:2], -1)
    sizes = drawn.sum(axis=-1)
    means, draws, maps, correlations = [], [], [], []
    for visit, image in enumerate(images):
        target = np.delete(images, visit, axis=0).mean(axis=0)
        source, target = Image(image, np.eye(4)), Image(target, np.eye(4))
        found = register(
            source,
            target,
            knot_spacing=knots_mm,
            levels=1,
            max_iterations=_ITERATIONS,
            start_stiffness=STIFFNESS,
            hold_stiffness=True,
        )
        growth = found.warp.jacobian() - 1
        mean = np.log1p(np.tensordot(shares, growth, 3))
        by_labels = np.log1p(drawn @ growth.ravel().astype(np.float32) / np.maximum(sizes, 1e-9))
        by_labels = np.where(sizes > 0, by_labels, mean)
        by_labels = (by_labels - by_labels.mean(axis=0))[np.arange(DRAWS) % len(drawn)]
        means.append(others * mean)
        draws.append(others * (mean + by_labels) + others**0.5 * _warp_errors(found, shares, rng))
        maps.append(others * np.log1p(growth))
        correlations.append(_correlation(found.warp.resample(source), target.data))
    return RelativeVolumes(
        np.array(means), np.stack(draws, axis=1), np.array(maps), np.array(correlations)
    )


def interior(whole: FloatArray) -> FloatArray:
    """A weight of 1 inside the hippocampus, which falls to nearly 0 just outside it.

    Where the surface recedes, the fluid beside it widens. A smooth warp spreads that expansion
    into the voxels at the edge, where it would cancel part of the loss.
    """
    blurred = ndimage.gaussian_filter(whole, _RIM_BLUR_MM)
    return np.interp(blurred, _RIM_SHARES, (_RIM_WEIGHT, 1)).astype(np.float32)


def _warp_errors(found: Registration, shares: FloatArray, rng: np.random.Generator) -> FloatArray:
    """(draws, structures). Over so small a spread, log det J is the displacement's divergence."""
    lattice = found.warp.lattice
    slopes = np.stack([lattice.adjoint(shares, tuple(axis)) for axis in np.eye(3, dtype=int)], 1)
    solved = np.array([found.posterior.precision.solve(slope) for slope in slopes])
    covariance = slopes.reshape(len(slopes), -1) @ solved.reshape(len(slopes), -1).T
    return rng.multivariate_normal(np.zeros(len(slopes)), covariance, DRAWS, check_valid="ignore")


def _correlation(a: FloatArray, b: FloatArray) -> float:
    both = np.isfinite(a) & np.isfinite(b)
    return float(np.corrcoef(a[both], b[both])[0, 1])
