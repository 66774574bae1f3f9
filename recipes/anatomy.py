"""The default atlas's labels on a grid: SAMSEG's surroundings, and its hippocampus subdivided.

The subfields share out the probability that SAMSEG gives to the hippocampus, so there is neither a
gap nor an overlap between them and their surroundings. What no source draws (tail, fissure,
fimbria, alveus, pulvinar, and room for the temporal horn) follows a geometric rule. The grid's axes
are lateral, anterior and superior, turned so that the second runs along the hippocampus.
"""

from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.atlas.meshing import blur, distance_to
from hippobayes.numerics.grid import Grid

SUBFIELDS = ("presubiculum", "subiculum", "CA1", "CA2/3", "CA4/DG")
WHITE = ("white matter", "deep grey matter")
PULVINAR_Y_MM = (-30.0, -26.0)  # in template space, between which its front fades out
Volumes = dict[str, FloatArray]  # by label, each (x, y, z)


@dataclass(frozen=True)
class AnatomySettings:
    """Lengths are in template space, which is about a tenth larger than a brain."""

    sharpening: float = 2.0  # a power on SAMSEG's probabilities, which were smoothed
    inner_blur_mm: float = 0.5  # how unsure the boundaries between subfields are
    tail_mm: float = 9.0  # the tail is this much of the hippocampus's posterior end
    fissure_share: float = 0.12  # of the hippocampal sulcus that is open
    stratum_share: float = 0.0  # of the stratum that is a label of its own, not of the subfields
    alveus_mm: float = 0.3  # thickness
    fimbria_radii_mm: tuple[float, float] = (2.0, 1.0)  # half its width, and half its height
    cleft_share: float = 0.45  # the chance of CSF just above the hippocampus, whatever SAMSEG has
    cleft_mm: float = 2.5  # how far that reaches
    uncal_share: float = 0.18  # the same chance within the amygdala, where the horn opens last
    pulvinar_share: float = 0.5  # of the deep grey matter beside the tail that is as dark as cortex


def label_volumes(
    grid: Grid, surroundings: Volumes, shape: FloatArray, settings: AnatomySettings
) -> Volumes:
    """`surroundings` holds a "hippocampus"; `shape` is from `subfield_shape.subfields_in`."""
    volumes = {name: volume**settings.sharpening for name, volume in surroundings.items()}
    total = sum(volumes.values())
    volumes = {name: volume / total for name, volume in volumes.items()}
    hippocampus = volumes["hippocampus"]
    volumes = _with_pulvinar(
        grid, _with_room_for_horn(grid, volumes, settings), settings.pulvinar_share
    )
    alveus = _alveus(grid, volumes, settings.alveus_mm)
    del volumes["hippocampus"]
    volumes |= {
        name: share * hippocampus
        for name, share in _shares(grid, hippocampus, shape, settings).items()
    }
    fimbria = _fimbria(grid, volumes, hippocampus, settings)
    return _overlay(_overlay(volumes, "alveus", alveus), "fimbria", fimbria)


def _overlay(volumes: Volumes, name: str, share: FloatArray) -> Volumes:
    return {other: volume * (1 - share) for other, volume in volumes.items()} | {name: share}


def _with_room_for_horn(grid: Grid, volumes: Volumes, settings: AnatomySettings) -> Volumes:
    """Room for the temporal horn and the choroid fissure to open above the hippocampus.

    They are collapsed in the young, and a mesh cannot tear. Without this, a shrunken hippocampus
    is stretched across the gap to the tissue that it used to touch.
    """
    hippocampus = volumes["hippocampus"]
    inward = np.array(np.gradient(blur(hippocampus, 2.0, grid)))
    lateral, _, superior = -inward / (np.linalg.norm(inward, axis=0) + 1e-9)
    facing = np.clip(0.5 + 1.5 * superior + 0.5 * lateral, 0, 1)
    near = np.exp(-((distance_to(hippocampus, grid) / settings.cleft_mm) ** 2))
    volumes = _take(volumes, WHITE, "ventricle", settings.cleft_share * facing * near)
    return _take(volumes, ("amygdala",), "ventricle", settings.uncal_share * facing * near)


def _with_pulvinar(grid: Grid, volumes: Volumes, share: float) -> Volumes:
    """The back of the thalamus has little myelin, and would otherwise be taken for the tail."""
    behind = np.interp(grid.points[:, 1], PULVINAR_Y_MM, [1, 0]).reshape(grid.shape)
    volumes = volumes | {"pulvinar": np.zeros_like(behind)}
    return _take(volumes, ("deep grey matter",), "pulvinar", share * behind)


def _take(volumes: Volumes, donors: tuple[str, ...], name: str, share: FloatArray) -> Volumes:
    taken = share * sum(volumes[donor] for donor in donors)
    left = {donor: volumes[donor] * (1 - share) for donor in donors}
    return volumes | left | {name: volumes[name] + taken}


def _shares(
    grid: Grid, hippocampus: FloatArray, shape: FloatArray, settings: AnatomySettings
) -> Volumes:
    """How the hippocampus is divided at each node."""
    *subfields, stratum, sulcus = np.moveaxis(blur(shape, settings.inner_blur_mm, grid), -1, 0)
    along = np.indices(grid.shape)[1] * grid.step_mm
    tail = along < along[hippocampus > 0.5].min() + settings.tail_mm
    shares = dict(zip(SUBFIELDS, subfields, strict=True))
    shares = _overlay(shares, "tail", blur(tail.astype(float), 2 * settings.inner_blur_mm, grid))
    shares = _overlay(shares, "stratum", settings.stratum_share * stratum)
    return _overlay(shares, "fissure", settings.fissure_share * sulcus)


def _alveus(grid: Grid, volumes: Volumes, thickness_mm: float) -> FloatArray:
    """A thin sheet on the part of the surface that faces the ventricle or the amygdala."""
    hippocampus = volumes["hippocampus"]
    faced = volumes["ventricle"] + volumes["choroid plexus"] + volumes["amygdala"]
    facing = blur(faced, 1.0, grid) / (blur(1 - hippocampus, 1.0, grid) + 1e-3)
    # The slope of a probability integrates to one across its edge.
    surface = np.linalg.norm(np.gradient(hippocampus, grid.step_mm), axis=0)
    return thickness_mm * surface * np.clip(1.5 * facing, 0, 1)


def _fimbria(
    grid: Grid, volumes: Volumes, hippocampus: FloatArray, settings: AnatomySettings
) -> FloatArray:
    """A flat cord on the upper surface above CA3's medial end, from the uncus to the tail."""
    x, y, z = np.indices(grid.shape)
    inside = hippocampus > 0.5
    height = inside.any(axis=0).sum(axis=1)
    uncus = np.argmax(
        np.diff(blur(height[:, None, None] * 1.0, 1.0, grid).ravel())[len(height) // 2 :]
    )
    body = (y < len(height) // 2 + uncus) & (volumes["tail"] <= hippocampus / 2)
    cord = np.zeros(grid.shape)
    for level in np.flatnonzero((body & inside).any(axis=(0, 2))):
        widths = volumes["CA2/3"][:, level].sum(axis=1).cumsum()
        across = np.interp(0.15, widths / widths[-1], np.arange(len(widths)))
        top = np.flatnonzero(inside[round(across), level]).max()
        offsets = np.array([x[:, level] - across, z[:, level] - top - 0.5]).T * grid.step_mm
        cord[:, level] = (np.linalg.norm(offsets / settings.fimbria_radii_mm, axis=-1) <= 1).T
    return blur(cord, settings.inner_blur_mm, grid)
