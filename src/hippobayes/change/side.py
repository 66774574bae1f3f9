"""One hippocampus over a person's visits: from their scans and segmentations to its change."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import BoolArray, FloatArray, IntArray
from hippobayes.change.drift import HeadFrame
from hippobayes.change.jacobians import RelativeVolumes, relative_volumes
from hippobayes.change.regions import AlignedVisits, align_visits
from hippobayes.change.settings import ChangeSettings
from hippobayes.errors import InputError
from hippobayes.numerics.grid import Image, points_in
from hippobayes.numerics.resampling import sample

LEAST_CORRELATION = 0.75


@dataclass(frozen=True)
class SegmentedVisit:
    scan: Image  # bias-corrected
    probabilities: Image  # (x, y, z, labels)
    draws: Image  # (x, y, z, some draws) of the labels' numbers


@dataclass(frozen=True)
class SideChange:
    aligned: AlignedVisits
    whole: FloatArray  # (x, y, z) the share of hippocampus
    volumes: RelativeVolumes  # of the labels and then the whole, with every error in the draws


def measure_change(
    visits: Sequence[SegmentedVisit],
    frame: HeadFrame,
    numbers: IntArray,
    in_hippocampus: BoolArray,
    settings: ChangeSettings,
    streams: tuple[np.random.Generator, np.random.Generator],
) -> SideChange:
    """Raises `InputError` where the images do not match.

    Args:
        numbers, in_hippocampus: (labels,)
        streams: One for this side, and one that both sides share.
    """
    membership = np.vstack([np.eye(len(numbers)), in_hippocampus]).astype(np.float32)
    hippocampi = [
        points_in(p.data @ membership[-1] > 0.5, p.affine)
        for p in (visit.probabilities for visit in visits)
    ]
    if min(map(len, hippocampi)) < 1000:
        raise InputError("a visit has hardly any hippocampus on this side")
    aligned = align_visits([visit.scan for visit in visits], frame.poses, hippocampi)
    shares, drawn = [], []
    for index, visit in enumerate(visits):
        shares.append(_channels(visit.probabilities, aligned.points(index), order=1))
        labels = _channels(visit.draws, aligned.points(index), order=0)
        drawn += [
            np.tensordot(membership, one == numbers[:, None, None, None], 1) for one in labels
        ]
    mean_shares = np.tensordot(membership, np.mean(shares, axis=0), 1)
    own, shared = streams
    volumes = relative_volumes(aligned.images, mean_shares, np.array(drawn), settings.knots_mm, own)
    if not (worst := volumes.correlations.min()) >= LEAST_CORRELATION:
        raise InputError(
            f"the registered visits do not match (correlation {worst:.2f}; "
            f"the limit is {LEAST_CORRELATION})"
        )
    shape = (*volumes.draws.shape[:2], 1)
    volumes.draws[...] += settings.distortion_percent / 100 * own.standard_normal(shape)
    # The poses' errors sum to nothing, which these independent ones have to make up for.
    scale_sd = np.nan_to_num(frame.scale_sd)[:, None] * (len(visits) / (len(visits) - 1)) ** 0.5
    volumes.draws[...] += scale_sd * shared.standard_normal(shape)
    return SideChange(aligned, mean_shares[-1], volumes)


def _channels(image: Image, points: FloatArray, order: int) -> FloatArray:
    channels = np.moveaxis(image.data, -1, 0)
    return np.array([sample(Image(one, image.affine), points, order=order) for one in channels])
