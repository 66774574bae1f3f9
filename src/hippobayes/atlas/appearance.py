"""How tissues, and the intensity classes that a protocol adds, look in the examples' scans."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.atlas.model import IntensityClass
from hippobayes.atlas.protocol import TISSUES, Protocol
from hippobayes.atlas.tracings import BLANK, Tracing, nearest
from hippobayes.errors import InputError
from hippobayes.io.images import Image
from hippobayes.mcmc.mixture import Gaussians, Mixture, NormalGamma

_FRACTIONS = np.array(list(TISSUES.values()))  # (tissues, 3); the pure GM, WM and CSF come first
_PRIOR_POINTS = 20.0
_DOUBT = 0.1  # added to each tissue's prior at blank points, since the guide only guesses there
_MIXED_RANGE = 0.6  # a mixture's voxels spread evenly over this share of the way between tissues
_FLUID_GAP = {"T1w": 1.3, "T2w": 2.0}  # from grey matter, over that of white on the other side
_ROUNDS = 20
_LEAST_POINTS = 10  # of an added class in one scan


def tissue_gaussians(
    tracing: Tracing, protocol: Protocol, around: Image, points: FloatArray
) -> Gaussians:
    """Each tissue's Gaussian in the scan, from the traced labels and the guide's surroundings."""
    values, traced = tracing.intensities_at(points), tracing.labels_at(points)
    tissues = np.eye(len(TISSUES), dtype=np.float32)[[protocol.tissue(x) for x in protocol.labels]]
    guessed = nearest(around, points) + _DOUBT
    priors = np.where((traced == BLANK)[:, None], guessed, tissues[traced] + 0.01)
    values, priors = values[np.isfinite(values)], priors[np.isfinite(values)].T
    sure = priors[:2] ** 4
    grey, white = sure @ values / sure.sum(axis=1)
    if not (grey < white if tracing.contrast == "T1w" else grey > white):
        raise InputError(
            f"{tracing.name}: its scan is not {tracing.contrast[:2]}-weighted, or is not the one "
            "that was labelled; --contrast says which kind the scans are"
        )
    # A young brain has too little CSF here for the guide to find, so its start is extrapolated.
    means = _FRACTIONS @ [grey, white, grey - _FLUID_GAP[tracing.contrast] * (white - grey)]
    count = np.full(len(TISSUES), _PRIOR_POINTS)
    prior = NormalGamma(means, count, count / 2, count / 2 * ((white - grey) / 5) ** 2)
    mixture, gaussians = Mixture(values, priors, prior), prior.mode()
    for _ in range(_ROUNDS):
        gaussians = _tied(mixture.maximise(gaussians, iterations=1))
    return gaussians


def _tied(gaussians: Gaussians) -> Gaussians:
    """The mixtures as partial volume of the pure tissues, and CSF with the noise of GM.

    Left free, they widen to take the grey matter that the guide did not expect. The atlas then has
    too little of it around the hippocampus, which grows to explain it.
    """
    means, variances = gaussians.means[:3], gaussians.variances[[0, 1, 0]]
    squared_gaps = 4 * (_FRACTIONS @ means**2 - (_FRACTIONS @ means) ** 2)
    return Gaussians(
        _FRACTIONS @ means, _FRACTIONS @ variances + _MIXED_RANGE**2 * squared_gaps / 12
    )


def with_learnt_classes(
    protocol: Protocol, scanned: Sequence[tuple[Tracing, Gaussians]], points: FloatArray
) -> Protocol:
    """Each added class as the mix of tissues that is as bright as it is at (points, 3).

    A thin layer is mostly partial volume, so it looks less like its own tissue than a table says.
    Scans of one contrast say nothing of the other, which keeps the table's tissue.
    """

    def learnt(entry: IntensityClass) -> IntensityClass:
        members = [n for n, x in enumerate(protocol.labels) if x.intensity_class == entry.name]
        levels = []
        for tracing, gaussians in scanned:
            values = tracing.intensities_at(points[np.isin(tracing.labels_at(points), members)])
            if np.isfinite(values).sum() >= _LEAST_POINTS:
                sign = np.sign(gaussians.means[1] - gaussians.means[0])
                rising = sign * gaussians.means[[2, 0, 1]]
                levels.append(np.interp(sign * np.nanmedian(values), rising, [-1, 0, 1]))
        if not levels:
            return entry
        level = float(np.median(levels))
        mix = 1 - abs(level), max(level, 0.0), max(-level, 0.0)
        is_t1 = scanned[0][0].contrast == "T1w"
        return (
            replace(entry, tissue=mix, t2_tissue=entry.tissue)
            if is_t1
            else replace(entry, t2_tissue=mix)
        )

    classes = (entry if entry.name in TISSUES else learnt(entry) for entry in protocol.classes)
    return replace(protocol, classes=tuple(classes))
