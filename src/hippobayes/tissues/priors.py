"""Priors and masks other than the bundled ones: a user's files, or a study's own controls."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.errors import InputError
from hippobayes.io.images import Image, read_image
from hippobayes.numerics.grid import grid_points
from hippobayes.tissues import kernels
from hippobayes.tissues.fit import TissueFit
from hippobayes.tissues.template import (
    CLASSES,
    INTRACRANIAL,
    TISSUES,
    Template,
    bundled_image,
    load_template,
    to_counts,
)

_BUNDLED_WEIGHT = 4  # as many heads; keeps a few controls from ruling anything out
_SMOOTHING_MM = 0.8
_MISPLACED = "check `tissues.space`"


def chosen_template(
    priors: str | Path | None = None, mask: str | Path | None = None, space: str = "template"
) -> Template:
    """The bundled template, with the `priors` or the `mask` replaced by files in `space`."""
    bundled = load_template()
    return Template(
        own_counts=_read_priors(Path(priors), space, bundled) if priors else None,
        own_mask=_read_mask(Path(mask), space, bundled) if mask else None,
    )


def priors_from(fits: Iterable[TissueFit]) -> Image:
    """The mean of the heads' tissue posteriors in template space, mirrored, in 255ths."""
    template = load_template()
    grid = template.counts
    total = np.zeros((*grid.data.shape[:3], 3), np.float32)
    weight = np.zeros((*grid.data.shape[:3], 1), np.float32)
    for fit in fits:
        probabilities = np.ascontiguousarray(fit.probabilities.data)
        for plane, indices in enumerate(_planes_in_scan(fit, grid)):
            held = np.minimum(indices, fit.corrected.data.shape - indices - 1).min(axis=1) >= 0
            seen = kernels.interpolate(probabilities, indices) * held[:, None]
            total[plane] += seen.reshape(total.shape[1:])
            weight[plane] += held.reshape(weight.shape[1:])
    total, weight = (
        ndimage.gaussian_filter(a + a[::-1], _SMOOTHING_MM, axes=(0, 1, 2)) / 2
        for a in (total, weight)
    )
    planes = [to_counts(_blend(*p)[None]) for p in zip(total, weight, grid.data, strict=True)]
    return Image(np.concatenate(planes), grid.affine)


def _blend(total: FloatArray, weight: FloatArray, counts: FloatArray) -> FloatArray:
    """Split summed tissues into classes in the bundled proportions, and add the bundled priors."""
    bundled = counts / np.float32(255)
    leaning = bundled + 1e-3 * np.isin(CLASSES, (*TISSUES, "bone"))
    groups = [np.isin(CLASSES, names) for names in TISSUES.values()]
    groups.append(~np.isin(CLASSES, INTRACRANIAL))
    amounts = np.concatenate([total, (weight - total.sum(-1, keepdims=True)).clip(0)], axis=-1)
    blend = _BUNDLED_WEIGHT * bundled
    for index, members in enumerate(groups):
        shares = leaning * members
        blend = blend + amounts[..., index, None] * shares / shares.sum(axis=-1, keepdims=True)
    return blend


def _planes_in_scan(fit: TissueFit, grid: Image) -> Iterator[FloatArray]:
    """For each x plane of a template grid, (n, 3) voxel indices in the fit."""
    # Inverting the warp at every other voxel is enough, since its nodes are further apart.
    shape = np.array(grid.data.shape[:3]) // 2 + 1
    sparse = grid_points(tuple(shape), grid.affine @ np.diag([2, 2, 2, 1])).reshape(-1, 3)
    table = apply_affine(np.linalg.inv(fit.corrected.affine), fit.to_scan(sparse))
    table = np.ascontiguousarray(table).reshape(*shape, 3)
    for points in _planes(Image(grid.data, np.diag([0.5, 0.5, 0.5, 1]))):
        yield kernels.interpolate(table, points)


def _planes(grid: Image) -> Iterator[FloatArray]:
    """The (n, 3) positions of each x plane's voxels."""
    first = np.ascontiguousarray(
        grid_points((1, *grid.data.shape[1:3]), grid.affine).reshape(-1, 3)
    )
    return (first + plane * grid.affine[:3, 0] for plane in range(len(grid.data)))


def _resampled(image: Image, space: str, grid: Image) -> Iterator[FloatArray]:
    """Each x plane of (x, y, z, channels) `image` on the template's `grid`."""
    data = np.ascontiguousarray(np.nan_to_num(image.data), np.float32)
    to_mni = bundled_image("to_mni")
    shifts = np.ascontiguousarray(to_mni.data / np.float32(10))
    for points in _planes(grid):
        if space == "mni":
            points = points + kernels.interpolate(shifts, _indices(to_mni, points))
        yield kernels.interpolate(data, _indices(image, points)).reshape(*grid.data.shape[1:3], -1)


def _indices(image: Image, points: FloatArray) -> FloatArray:
    return np.ascontiguousarray(apply_affine(np.linalg.inv(image.affine), points))


def _read_priors(path: Path, space: str, bundled: Template) -> Image:
    image, grid = read_image(path), bundled.counts
    if image.data.shape[3:] not in ((6,), (len(CLASSES),)) or min(image.data.shape) < 2:
        raise InputError(
            f"{path}: tissue priors are 6 volumes ({', '.join(CLASSES[:6])}), or those and "
            f"{' and '.join(CLASSES[6:])}; this has shape {image.data.shape}"
        )
    counts = np.empty_like(grid.data)
    for index, plane in enumerate(_resampled(image, space, grid)):
        plane = np.pad(plane.clip(0), ((0, 0), (0, 0), (0, len(CLASSES) - plane.shape[-1])))
        plane[plane.sum(axis=-1) == 0, CLASSES.index("air")] = 1
        counts[index] = to_counts(plane[None])[0]
    for tissue in ("gm", "wm"):
        theirs, ours = (c[::3, ::3, ::3, CLASSES.index(tissue)] for c in (counts, grid.data))
        if np.ptp(theirs) == 0 or np.corrcoef(theirs.ravel(), ours.ravel())[0, 1] < 0.8:
            raise InputError(
                f"{path}: its {tissue.upper()} does not match the template's; "
                f"check the order of the volumes, and {_MISPLACED}"
            )
    return Image(counts, grid.affine)


def _read_mask(path: Path, space: str, bundled: Template) -> Image:
    image, hippocampus = read_image(path), bundled.hippocampus
    if image.data.ndim != 3:
        raise InputError(f"{path}: a mask is one volume, not shape {image.data.shape}")
    # A rim of zeros, since values at the faces are carried outwards.
    affine = image.affine.copy()
    affine[:3, 3] = apply_affine(image.affine, [-1, -1, -1])
    padded = Image(np.pad(image.data > 0, 1)[..., None], affine)
    mask = np.stack([plane[..., 0] > 0.5 for plane in _resampled(padded, space, hippocampus)])
    middle = len(mask) // 2
    for side, half in (("left", slice(None, middle)), ("right", slice(middle, None))):
        if not (mask[half] & (hippocampus.data[half] > 0.5)).any():
            raise InputError(f"{path}: the mask misses the {side} hippocampus; {_MISPLACED}")
    return Image(mask, hippocampus.affine)
