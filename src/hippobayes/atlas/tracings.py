"""Labelled hippocampi, cut out of their images and turned to look like a right one."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from hippobayes.arrays import Array, FloatArray, IntArray
from hippobayes.atlas.model import MIRROR
from hippobayes.atlas.protocol import Protocol
from hippobayes.errors import InputError
from hippobayes.io.images import Image, read_labels, read_scan

BLANK = -1
_CROP_MM = 25.0  # kept around the hippocampus
_BETWEEN_SIDES_MM = 8.0  # two hippocampi are at least this far apart
_VOLUMES_MM3 = (700, 10_000)  # beyond which it is no whole human hippocampus
_SIDE_IN_FILE_NAME = re.compile(
    r"(?<![a-z0-9])(?:(?P<L>left|lh|l)|(?P<R>right|rh|r))(?![a-z0-9])", re.I
)


@dataclass(frozen=True)
class Tracing:
    """One hippocampus. Both images' affines lead to one frame, in which it is on the right."""

    name: str  # for messages
    labels: Image  # positions in the protocol's labels, or BLANK
    hippocampus: FloatArray  # (points, 3) mm, its voxels
    scan: Image | None = None
    contrast: str = "T1w"  # of the scan, or "T2w"

    def moved(self, matrix: FloatArray) -> "Tracing":
        """In another frame, to which the (4, 4) `matrix` leads."""
        scan = self.scan and replace(self.scan, affine=matrix @ self.scan.affine)
        labels = replace(self.labels, affine=matrix @ self.labels.affine)
        hippocampus = apply_affine(matrix, self.hippocampus)
        return replace(self, labels=labels, hippocampus=hippocampus, scan=scan)

    def labels_at(self, points: FloatArray) -> IntArray:
        return nearest(self.labels, points, BLANK)

    def intensities_at(self, points: FloatArray) -> FloatArray:
        """The voxels' own values, as a fit sees them.

        NaN without a scan, beyond it, and where a skull strip has left zeros.
        """
        if self.scan is None:
            return np.full(len(points), np.nan, np.float32)
        values = nearest(self.scan, points, 0)
        return np.where(values == 0, np.nan, values).astype(np.float32)


def nearest(image: Image, points: FloatArray, beyond: float | None = None) -> Array:
    """The values at (points, 3) mm; outside the image `beyond`, or else those on its edge."""
    indices = np.rint(apply_affine(np.linalg.inv(image.affine), points)).astype(int)
    clipped = np.clip(indices, 0, np.array(image.data.shape[:3]) - 1)
    values = image.data[tuple(clipped.T)]
    if beyond is not None:
        values[(indices != clipped).any(axis=1)] = beyond
    return values


def read_tracings(
    labels: Path, scan: Path | None, protocol: Protocol, contrast: str = "T1w"
) -> list[Tracing]:
    """The one or two hippocampi in a label image, with the same parts of its `scan`."""
    image, signal = read_labels(labels), read_scan(scan).scaled() if scan else None
    tracings = [
        replace(
            cut_out(f"{labels} ({hemi})", image, hemi, points, protocol, signal), contrast=contrast
        )
        for hemi, points in _hippocampi(image, protocol, labels).items()
    ]
    for tracing in tracings if scan else []:
        values = tracing.intensities_at(tracing.hippocampus)
        if np.isfinite(values).mean() < 0.9:
            raise InputError(f"{scan}: does not cover the hippocampus of {tracing.name}")
    return tracings


def cut_out(
    name: str, image: Image, hemi: str, points: FloatArray, protocol: Protocol, scan: Image | None
) -> Tracing:
    """The tracing of side `hemi`, whose hippocampal voxels are at (points, 3) world mm."""
    volume = len(points) * image.voxel_volume
    if not _VOLUMES_MM3[0] <= volume <= _VOLUMES_MM3[1]:
        raise InputError(
            f"{name}: its hippocampus has {volume:,.0f} mm³; "
            "check the voxel size, and which labels are in_hippocampus"
        )
    crop = _crop(image, points)
    positions = np.full_like(crop.data, BLANK, np.int16)
    for entry in protocol.entries:
        positions[crop.data == entry.index] = protocol.position(entry)
    if scan is not None:
        scan = _crop(scan, points)
        scan = replace(scan, data=np.nan_to_num(scan.data, posinf=0, neginf=0).astype(np.float32))
    tracing = Tracing(name, replace(crop, data=positions), points, scan)
    return tracing.moved(np.diag([*MIRROR, 1.0])) if hemi == "L" else tracing


def _crop(image: Image, points: FloatArray) -> Image:
    indices = apply_affine(np.linalg.inv(image.affine), points)
    margin, last = _CROP_MM / image.voxel_size, np.array(image.data.shape) - 1
    low = np.clip(indices.min(axis=0) - margin, 0, last).astype(int)
    high = np.clip(indices.max(axis=0) + margin, 0, last).astype(int)
    affine = image.affine.copy()
    affine[:3, 3] = apply_affine(image.affine, low)
    return Image(image.data[tuple(slice(a, b + 1) for a, b in zip(low, high, strict=True))], affine)


def _hippocampi(image: Image, protocol: Protocol, path: Path) -> dict[str, FloatArray]:
    """The world mm of each side's voxels."""
    entries = [entry for entry in protocol.entries if entry.in_hippocampus]
    voxels = np.argwhere(np.isin(image.data, [entry.index for entry in entries]))
    values, world = image.data[tuple(voxels.T)], apply_affine(image.affine, voxels)
    found = {
        hemi: world[np.isin(values, [entry.index for entry in entries if entry.hemi == hemi])]
        for hemi in ("L", "R", None)
    }
    sides = {hemi: found[hemi] for hemi in ("L", "R") if len(found[hemi])}
    if len(shared := found[None]):
        known = next(iter(sides)) if len(sides) == 1 else None
        for hemi, points in _by_position(shared, known, path).items():
            sides[hemi] = np.vstack([found[hemi], points])
    if not sides:
        raise InputError(f"{path}: holds none of the values that the table puts in the hippocampus")
    if len(sides) == 2 and sides["L"][:, 0].mean() > sides["R"][:, 0].mean():
        raise InputError(
            f"{path}: its left hippocampus lies to the right of the other; "
            "the header or the table has the sides swapped"
        )
    return sides


def _by_position(points: FloatArray, known: str | None, path: Path) -> dict[str, FloatArray]:
    """Tell the sides apart where the protocol gives both the same values."""
    points = points[np.argsort(points[:, 0])]
    gaps = np.diff(points[:, 0], prepend=points[0, 0])
    split = gaps.argmax()
    if gaps[split] >= _BETWEEN_SIDES_MM and 0.1 < split / len(points) < 0.9:
        return {"L": points[:split], "R": points[split:]}
    named = {str(found.lastgroup) for found in _SIDE_IN_FILE_NAME.finditer(path.name)}
    if known is None and len(named) != 1:
        raise InputError(
            f"{path}: holds one hippocampus, and nothing says which; "
            "give the table a hemi column, or put hemi-L or hemi-R in the file's name"
        )
    return {known or named.pop(): points}
