"""The whole-head template: tissue priors and the hippocampus, in template RAS mm.

The bundled images share one 1 mm grid that is symmetric about x = 0, and left is x < 0.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from hippobayes.arrays import Array, FloatArray
from hippobayes.io.bundled import bundled
from hippobayes.io.images import Image, read_image
from hippobayes.numerics.grid import points_in

# The first six are SPM's, in its order. The last two are split from grey matter and CSF.
CLASSES = ("gm", "wm", "csf", "bone", "soft", "air", "deep", "ventricles")
TISSUES = {"gm": ("gm", "deep"), "wm": ("wm",), "csf": ("csf", "ventricles")}
INTRACRANIAL = tuple(name for names in TISSUES.values() for name in names)
T1_LEVELS = {"gm": 65, "wm": 100, "csf": 25, "bone": 20, "soft": 70, "deep": 85, "ventricles": 22}
FILES = {
    "priors": "tissues_probseg.nii.gz",
    "hippocampus": "hippocampus_probseg.nii.gz",
    "mask": "hippocampus_mask.nii.gz",
    "to_mni": "to_mni_displacement.nii.gz",  # from template space to MNI152, in tenths of a mm
}


@dataclass(frozen=True)
class Template:
    """Each image is read or computed when it is first used."""

    own_counts: Image | None = None  # in place of the bundled ones, on the same grid
    own_mask: Image | None = None
    classes = CLASSES

    @cached_property
    def counts(self) -> Image:
        """The priors in 255ths, (x, y, z, classes) uint8."""
        stored = self._stored.data
        data = np.empty(stored.shape, stored.dtype)
        for row in range(stored.shape[1]):  # a plane stays in the cache while it is transposed
            data[:, row] = stored[:, row].copy(order="K")
        return Image(data, self._stored.affine)

    @cached_property
    def _stored(self) -> Image:
        """`counts`, in any order of memory."""
        return self.own_counts or bundled_image("priors")

    @cached_property
    def sparse(self) -> "Template":
        """The priors at every other voxel, which is all that a fit needs."""
        every_other = np.ascontiguousarray(self._stored.data[::2, ::2, ::2])
        return Template(Image(every_other, self._stored.affine @ np.diag([2, 2, 2, 1])))

    @property
    def priors(self) -> Image:
        """(x, y, z, classes), summing to one."""
        return Image(self.counts.data / np.float32(255), self.counts.affine)

    @cached_property
    def gm(self) -> Image:
        return self.blend(dict.fromkeys(TISSUES["gm"], 1))

    @cached_property
    def wm(self) -> Image:
        return self.blend(dict.fromkeys(TISSUES["wm"], 1))

    @cached_property
    def csf(self) -> Image:
        return self.blend(dict.fromkeys(TISSUES["csf"], 1))

    @cached_property
    def intracranial(self) -> Image:
        return self.blend(dict.fromkeys(INTRACRANIAL, 1))

    @cached_property
    def t1(self) -> Image:
        """The expected T1-weighted head under the priors, with white matter at 100."""
        return self.blend(T1_LEVELS)

    @cached_property
    def hippocampus(self) -> Image:
        """The probability of either hippocampus."""
        image = bundled_image("hippocampus")
        return Image(image.data / np.float32(255), image.affine)

    @cached_property
    def hippocampus_mask(self) -> Image:
        """Every voxel with a real chance of being hippocampus."""
        image = self.own_mask or bundled_image("mask")
        return Image(image.data > 0.5, image.affine)

    def blend(self, levels: dict[str, int]) -> Image:
        """The expected value of a quantity with one level a class, and 0 in those not named."""
        weights = np.array([levels.get(name, 0) for name in CLASSES], np.float32)
        data = np.stack([plane @ weights for plane in self.counts.data]) / np.float32(255)
        return Image(data, self.counts.affine)


def load_template() -> Template:
    """The bundled template."""
    return Template()


@cache
def template_hippocampus(hemi: str) -> FloatArray:
    """(n, 3) template mm, spread evenly over it."""
    chance = bundled_image("hippocampus")
    points = points_in(chance.data > 127, chance.affine)
    return points[(points[:, 0] < 0) == (hemi == "L")]


def bundled_image(name: str) -> Image:
    return read_image(bundled("resources", "template", FILES[name]))


def to_counts(probabilities: FloatArray) -> Array:
    """Normalise (x, y, z, classes) and round it to 255ths that sum to exactly 255."""
    counts = np.empty(probabilities.shape, np.uint8)
    for plane, out in zip(probabilities, counts, strict=True):
        running = np.cumsum(plane, axis=-1, dtype=np.float64)
        out[...] = np.diff(np.rint(255 * running / running[..., -1:]), axis=-1, prepend=0)
    return counts
