"""Finding the brain in a scan: the affine start of unified segmentation."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from hippobayes.arrays import FloatArray
from hippobayes.io.images import Image
from hippobayes.numerics.filters import smooth
from hippobayes.numerics.resampling import coarsen
from hippobayes.registration.affine import Alignment, refine, search
from hippobayes.tissues.template import INTRACRANIAL, T1_LEVELS, Template

_SIZES = (0.84, 0.94)  # of a head, against the template
_PITCHES = (-45, -30, -15, 0, 15, 30, 45)
_TURNS = ((0, 0), (22, 0), (-22, 0), (0, 22), (0, -22))  # roll and yaw
_CONVINCING = 0.7
_LARGEST_SIZE = 1.07  # an ICV of about 2.3 litres
_DILATION_MM = (4, 12)  # from the template's ventricles, over which larger ones fade out
_Turns = tuple[tuple[int, int], ...]
_Level = tuple[Image, Image, Image]


def align_head(image: Image, template: Template) -> Alignment:
    """The affine from template mm to the scan's mm, for a conformed `image`.

    The pattern is the brain and the dark band around it, which a stripped scan shares with a
    whole head.
    """
    scan = coarsen(np.nan_to_num(image.data), image.affine, 3.0)
    template = template.sparse
    scan = _flatten(scan)
    inside = coarsen(template.intracranial.data, template.intracranial.affine, 3.0)
    found: list[tuple[Alignment, Image]] = []
    for patterns, turns in _attempts(template):
        found += [(_best_start(_level(scan, p, inside, 8.0), _poses(turns)), p) for p in patterns]
        best, pattern = max(found, key=lambda pair: _merit(pair[0]))
        if _merit(best) >= _CONVINCING:
            break
    return refine(*_level(scan, pattern, inside, 5.0), best.matrix, steps=15)


def _attempts(template: Template) -> Iterator[tuple[list[Image], _Turns]]:
    """Patterns and turns to try: a usual head, one with huge ventricles, and a tilted one."""
    heads = template.t1, template.blend({name: T1_LEVELS[name] for name in INTRACRANIAL})

    def patterns(fluid: FloatArray | float) -> list[Image]:
        signals = (head.data + fluid * (T1_LEVELS["ventricles"] - head.data) for head in heads)
        return [_flatten(coarsen(signal, template.t1.affine, 3.0)) for signal in signals]

    yield (usual := patterns(0.0)), _TURNS[:1]
    ventricles = template.blend({"ventricles": 1})
    distance = ndimage.distance_transform_edt(ventricles.data < 0.5, ventricles.voxel_size)
    yielding = template.blend({"wm": 1, "deep": 1, "ventricles": 1}).data
    yield patterns(np.interp(distance, _DILATION_MM, (1, 0)) * yielding), _TURNS[:1]
    yield usual, _TURNS[1:]


def _merit(alignment: Alignment) -> float:
    """Its correlation, less a penalty for a size that no skull has.

    From afar a whole head looks like a brain, and its ventricles like a larger brain's.
    """
    size = np.cbrt(abs(np.linalg.det(alignment.matrix)))
    return alignment.correlation - max(float(size) - _LARGEST_SIZE, 0)


def _flatten(volume: Image) -> Image:
    """Divide by the typical brightness within a few centimetres, and cap what is far brighter.

    This takes out most of the bias, and stops fat from blurring into the dark band of the skull.
    """
    capped = np.minimum(volume.data, np.percentile(volume.data, 99.5))
    width = 20 / np.linalg.norm(volume.affine[:3, :3], axis=0)
    first, second = (smooth(capped**power, width) for power in (1, 2))
    prior = 0.1 * first.max() + 1e-9  # dim places lean on the whole image, so air stays dark
    typical = (second + prior * second.sum() / (first.sum() + 1e-9)) / (first + prior)
    return Image(np.minimum(volume.data / (typical + 1e-9), 1.3), volume.affine)


def _level(scan: Image, pattern: Image, inside: Image, spacing: float) -> _Level:
    """The scan, the pattern and its region at one resolution."""
    spread = coarsen(inside.data, inside.affine, spacing, blur=4.0)
    region = Image((spread.data > 0.05).astype(np.float32), spread.affine)
    scan, pattern = (coarsen(volume.data, volume.affine, spacing) for volume in (scan, pattern))
    return scan, pattern, region


def _poses(turns: _Turns) -> list[FloatArray]:
    return [
        size * Rotation.from_euler("xyz", [pitch, *turn], degrees=True).as_matrix()
        for size, pitch, turn in product(_SIZES, _PITCHES, turns)
    ]


def _best_start(level: _Level, poses: list[FloatArray]) -> Alignment:
    scan, pattern, region = level
    starts = search(scan, pattern, region, poses)[:4]
    refined = [refine(scan, pattern, region, start.matrix) for start in starts]
    return max(refined, key=_merit)
