"""Dense registration of tissue maps by composing small smooth steps (diffeomorphic demons).

Images are (channels, x, y, z) on one grid of cubic voxels. A displacement is (3, x, y, z) in those
voxels, and takes each voxel of the fixed image to its match in the moving one.
"""

from collections.abc import Sequence

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.numerics.filters import smooth
from hippobayes.numerics.interpolation import sample_linear

STEP_BLUR = 1.25  # SD in voxels, of each step
STEP_SCALE = 2.0  # voxels; before its blur a step is at most half as long
SMALLEST_JACOBIAN = 0.1


def demons(
    moving: FloatArray, fixed: FloatArray, iterations: Sequence[int], field_blur: float = 0.4
) -> FloatArray:
    """Lessen the squared difference of the images. The result does not fold.

    `iterations` has one count a level, from coarse to fine; each level halves the voxels' size.
    After each step the whole displacement is blurred with an SD of `field_blur` voxels.
    """
    if len(iterations) > 1:
        halved = [blurred(image, 0.85)[:, ::2, ::2, ::2] for image in (moving, fixed)]
        coarse = demons(halved[0], halved[1], iterations[:-1], field_blur)
        displacement = 2 * pull(coarse, voxel_indices(fixed.shape[1:]) / 2)
    else:
        displacement = np.zeros((3, *fixed.shape[1:]), np.float32)
    identity = voxel_indices(fixed.shape[1:])
    for _ in range(iterations[-1]):
        step = blurred(_force(pull(moving, identity + displacement), fixed), STEP_BLUR)
        displacement = blurred(step + pull(displacement, identity + step), field_blur)
    return unfolded(displacement)


def voxel_indices(shape: Sequence[int]) -> FloatArray:
    return np.indices(shape, np.float32)


def pull(image: FloatArray, indices: FloatArray) -> FloatArray:
    """Each channel at voxel `indices`, (3, ...)."""
    return np.stack([sample_linear(channel, indices) for channel in image])


def blurred(image: FloatArray, sd: float) -> FloatArray:
    """A Gaussian blur of the last three axes."""
    return smooth(image, sd, first=image.ndim - 3, mode="nearest")


def jacobian_determinant(positions: FloatArray, fourth_order: bool = False) -> FloatArray:
    """The volume that each voxel takes up at `positions`, (3, x, y, z), by central differences."""
    a, b, c = (np.gradient(component) for component in positions)
    for axis in range(3 if fourth_order else 0):
        for slopes in (a, b, c):
            along = np.moveaxis(slopes[axis], axis, 0)
            along[1:-1] -= np.diff(along, 2, axis=0) / 6
    return np.add.reduce([a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3)])


def unfolded(displacement: FloatArray, floor: float = SMALLEST_JACOBIAN) -> FloatArray:
    """Relax the displacement around voxels whose Jacobian is below `floor`, until none is."""
    identity, attempts = voxel_indices(displacement.shape[1:]), 0
    while (squeezed := jacobian_determinant(identity + displacement) < floor).any():
        weight = np.minimum(20 * blurred(squeezed.astype(np.float32), 1.5), 1)
        displacement = displacement + weight * (blurred(displacement, 1) - displacement)
        attempts += 1
        if attempts > 20:  # a fold too wide to smooth away yields to shrinking the whole field
            displacement *= 0.9
    return displacement


def _force(warped: FloatArray, fixed: FloatArray) -> FloatArray:
    """Each voxel's own Gauss-Newton step, damped by its mismatch so that it stays short."""
    force = np.zeros((3, *fixed.shape[1:]), np.float32)
    resistance = np.full(fixed.shape[1:], 1e-3, np.float32)  # flat regions are not pulled by noise
    for ours, theirs in zip(warped, fixed, strict=True):
        mismatch = theirs - ours
        resistance += (mismatch / STEP_SCALE) ** 2
        for component, slope in zip(force, np.gradient((ours + theirs) / 2), strict=True):
            component += mismatch * slope
            resistance += slope**2
    return force / resistance
