"""Images under known warps."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from hippobayes.io.images import Image, read_image, read_labels
from hippobayes.numerics.grid import Grid, transform
from hippobayes.registration.splines import Knots
from hippobayes.registration.warp import Warp

LEFT_HIPPOCAMPUS = 48


def shifted(offset):
    affine = np.eye(4)
    affine[:3, 3] = offset
    return affine


def smooth_warp(grid, rms_mm, rng, blur=1.5):
    """White noise on 5 mm knots, under a Gaussian blur of SD `blur` knots."""
    shape = Knots.covering(grid, 5.0).shape
    rough = rng.normal(size=(3, *shape))
    warp = Warp(grid, 5.0, ndimage.gaussian_filter(rough, (0, blur, blur, blur), mode="wrap"))
    size = np.sqrt(3 * np.mean(warp.displacement() ** 2))
    return replace(warp, coefficients=warp.coefficients * rms_mm / size)


def observe(source, warp, noise, rng):
    points = warp.grid.coordinates() + np.moveaxis(warp.displacement(), -1, 0)
    indices = transform(np.linalg.inv(source.affine), points)
    clean = ndimage.map_coordinates(source.data.astype(float), indices, mode="nearest")
    return Image(clean + rng.normal(0, noise, clean.shape), warp.grid.affine)


def error_mm(found, truth):
    return np.linalg.norm(found.warp.displacement() - truth.displacement(), axis=-1)


def warped_region(labelled, subject, noise=0.08, blur=1.5):
    """Source, target, true warp of 2 mm RMS, and the target's left hippocampus.

    `noise` is relative to the hippocampus's intensity.
    """
    anat, rng = f"{subject}/anat/{subject}", np.random.default_rng(int(subject[4:]))
    scan = read_image(labelled / f"{anat}_T1w.nii.gz")
    inside = (
        read_labels(labelled / f"derivatives/manual/{anat}_dseg.nii.gz").data == LEFT_HIPPOCAMPUS
    )
    shape = (40, 80, 36)
    corner = np.argwhere(inside).mean(axis=0).astype(int) - np.array(shape) // 2
    truth = smooth_warp(Grid(shape, scan.affine @ shifted(corner)), 2.0, rng, blur)
    window = tuple(map(slice, corner - 8, corner + shape + 8))
    source = Image(scan.data[window] / scan.data[inside].mean(), scan.affine @ shifted(corner - 8))
    hippocampus = truth.resample(Image(inside[window], source.affine)) > 0.5
    return source, observe(source, truth, noise, rng), truth, hippocampus


def sd_at_flats_and_edges(clean, sd):
    """The mean SD in the flattest and the steepest tenth of the voxels, away from the border."""
    inner = (slice(5, -5),) * 3
    slope = ndimage.gaussian_gradient_magnitude(clean[inner], 1)
    low, high = np.nanquantile(slope, [0.1, 0.9])
    return sd[inner][slope < low].mean(), sd[inner][slope > high].mean()
