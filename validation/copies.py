"""Repeatability on copies of real scans: moved and given fresh noise, or upsampled."""

import numpy as np
from nibabel.affines import from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from hippobayes.io.images import Image, read_image, write_image
from hippobayes.seeds import random_stream
from validation.common import LABELLED, Figure, volumes_of
from validation.real_scans import REPEAT_LIMITS
from validation.scoring import figures, repeatability

MOVED = ("sub-1001", "sub-1008", "sub-1119", "sub-1122")  # two young people and two older
UPSAMPLED = "sub-1001"
NOISE = 0.03  # of the intensity of white matter


def resampled(image, matrix, shape):
    """Cubic interpolation at `matrix` × index. The skull strip stays exactly zero."""
    data = image.data.astype(np.float32)
    brain = ndimage.affine_transform(data > 0, matrix, output_shape=shape, order=0)
    return ndimage.affine_transform(data, matrix, output_shape=shape, order=3), brain


def moved(image, rng):
    """The head turned by 6° and shifted by up to 3 voxels, with noise on top of its own."""
    axis, middle = rng.normal(size=3), np.array(image.data.shape) / 2
    turn = Rotation.from_rotvec(6 * axis / np.linalg.norm(axis), degrees=True).as_matrix()
    padding = 12
    shift = middle - turn @ (middle + padding) + rng.uniform(-3, 3, 3)
    shape = tuple(np.array(image.data.shape) + 2 * padding)
    data, brain = resampled(image, from_matvec(turn, shift), shape)
    data += rng.normal(0, NOISE * np.percentile(data[brain], 85), shape)
    return Image(np.maximum(data, 1) * brain, image.affine)


def upsampled(image):
    """Twice as many voxels along two axes, as scanners store them."""
    finer = from_matvec(np.diag([0.5, 0.5, 1.0]), np.array([-0.25, -0.25, 0.0]))
    data, brain = resampled(image, finer, tuple(np.multiply(image.data.shape, (2, 2, 1))))
    return Image(np.maximum(data, 1) * brain, image.affine @ finer)


def make_copies(folder):
    def original(person):
        return read_image(LABELLED / person / "anat" / f"{person}_T1w.nii.gz")

    for person in MOVED:
        if not (path := folder / f"{person}.nii.gz").exists():
            write_image(path, moved(original(person), random_stream(0, person)))
    if not (path := folder / "sub-upsampled.nii.gz").exists():
        write_image(path, upsampled(original(UPSAMPLED)))


def copies(workspace):
    make_copies(workspace.folder / "copies-input")
    after = volumes_of(
        workspace.run(workspace.folder / "copies-input", "copies", "volumes"), "mcmc"
    )
    before = volumes_of(workspace.labelled(), "mcmc")
    found = repeatability(before.loc[list(MOVED)], after.loc[list(MOVED)])
    yield from figures("moved copies", found, REPEAT_LIMITS)
    change = after.sd_mm3["sub-upsampled"] / before.sd_mm3[UPSAMPLED] - 1
    yield Figure("upsampling changes an SD by, most %", 100 * change.abs().max(), most=25)
