"""An atlas as the likelihood needs it: labels, the tissues that they are of, and their mixtures."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hippobayes.arrays import BoolArray, FloatArray, IntArray
from hippobayes.atlas.model import Atlas
from hippobayes.mcmc.mixture import NormalGamma
from hippobayes.mcmc.partial_volume import Blends
from hippobayes.mesh.geometry import vertex_volumes
from hippobayes.structures import WHOLE

_LEAST_PROBABILITY = 1e-4  # of any label that is not reported: no intensity is impossible anywhere
_PRIOR_VOXELS = 100.0  # what the tissue segmentation's word on a class's intensity is worth
_LEAST_CONTACT = 0.004  # of a pair worth modelling: its mixed voxels over the hippocampus's


@dataclass(frozen=True)
class Anatomy:
    """An atlas's labels, as arrays. Labels of one class share a Gaussian.

    A *tissue* is the labels of one class on one side of the hippocampus's surface.
    """

    probabilities: FloatArray  # (vertices, labels)
    label_classes: IntArray  # (labels,)
    membership: FloatArray  # (structures, labels), ones and zeros
    structures: tuple[str, ...]  # the reported labels, then the whole
    classes: tuple[str, ...]
    # (pairs, 2) tissues that can share a voxel
    pairs: IntArray = field(default_factory=lambda: np.empty((0, 2), int))

    @cached_property
    def class_probabilities(self) -> FloatArray:
        """(vertices, classes)."""
        return self.probabilities @ np.eye(len(self.classes), dtype=np.float32)[self.label_classes]

    @cached_property
    def structure_probabilities(self) -> FloatArray:
        """(vertices, structures)."""
        return self.probabilities @ self.membership.T

    @cached_property
    def whole(self) -> FloatArray:
        """(vertices,): the probability of the whole hippocampus."""
        return self.probabilities @ self.membership[-1]

    @cached_property
    def label_tissues(self) -> IntArray:
        """(labels,)."""
        return np.unique(self._codes, return_inverse=True)[1]

    @cached_property
    def tissue_probabilities(self) -> FloatArray:
        """(vertices, tissues)."""
        return self.probabilities @ np.eye(len(self.blends.classes))[self.label_tissues]

    @cached_property
    def blends(self) -> Blends:
        classes, inside = np.divmod(np.unique(self._codes), 2)
        return Blends(classes, inside > 0, self.pairs)

    @cached_property
    def component_priors(self) -> FloatArray:
        """(vertices, components)."""
        return self.blends.component_priors(self.tissue_probabilities)

    @cached_property
    def reported(self) -> IntArray:
        """The positions of the reported labels."""
        return self.membership[:-1].argmax(axis=1)

    @cached_property
    def reported_inside(self) -> BoolArray:
        """Which of the reported labels count towards the whole."""
        return self.membership[-1, self.reported] > 0

    @cached_property
    def tissue_shares(self) -> FloatArray:
        """(reported labels, components): the expected fraction of each label's tissue."""
        blends = self.blends
        by_blend = blends.fractions.T[self.label_tissues[self.reported]] * blends.weights
        return (by_blend @ np.eye(blends.components.max() + 1)[blends.components]).astype("f")

    @property
    def _codes(self) -> IntArray:
        return 2 * self.label_classes + self.membership[-1].astype(int)


def anatomy_of(atlas: Atlas, partial_volume: bool = False) -> Anatomy:
    reported = np.array([label.reported for label in atlas.labels])
    probabilities = atlas.probabilities + _LEAST_PROBABILITY * ~reported
    anatomy = Anatomy(
        (probabilities / probabilities.sum(axis=1, keepdims=True)).astype(np.float32),
        atlas.label_classes,
        np.vstack([np.eye(len(reported))[reported], atlas.in_hippocampus]).astype(np.float32),
        (*(label.name for label in atlas.labels if label.reported), WHOLE),
        tuple(entry.name for entry in atlas.classes),
    )
    return replace(anatomy, pairs=_touching(anatomy, atlas)) if partial_volume else anatomy


def _touching(anatomy: Anatomy, atlas: Atlas) -> IntArray:
    """The pairs of tissues that meet and look different. A mixture of others cannot be seen."""
    volumes, tissues = (
        vertex_volumes(atlas.vertices, atlas.tetrahedra),
        anatomy.tissue_probabilities,
    )
    contact = 2 * (tissues.T * volumes) @ tissues / (volumes @ anatomy.whole)
    looks = np.array([entry.tissue for entry in atlas.classes])[anatomy.blends.classes]
    differ = np.abs(looks[:, None] - looks).sum(axis=2) > 0.3
    return np.argwhere(np.triu(differ & (contact > _LEAST_CONTACT)))


def hyperprior_of(
    atlas: Atlas, means: FloatArray, sds: FloatArray, partial_volume: bool = False
) -> NormalGamma:
    """A weak prior on each class's Gaussian, from its expected mix of GM, WM and CSF.

    The whole head's Gaussians take in the mixed voxels. Without them every tissue is about as
    uniform as white matter, and CSF, much of which lies in narrow sulci, is less like grey.
    """
    fractions = np.array([entry.tissue for entry in atlas.classes])
    uniform = np.array([entry.uniform or partial_volume for entry in atlas.classes])
    spreads = np.where(uniform, sds[1], fractions @ sds)
    levels = means + partial_volume * np.array([0, 0, 1.5 * sds[2] * np.sign(means[2] - means[0])])
    count = np.full(len(fractions), _PRIOR_VOXELS / (5 if partial_volume else 1))
    return NormalGamma(fractions @ levels, count, count / 2, count / 2 * spreads**2)
