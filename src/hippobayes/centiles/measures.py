"""From the volumes of each side to their sums, occupancy and asymmetry."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.centiles.scales import BOTH, SIDES_AND_SUM, VOLUMES, Key
from hippobayes.structures import ASYMMETRY, OCCUPANCY, SIDE_CORRELATION, TEMPORAL_HORN, WHOLE


@dataclass(frozen=True)
class Measured:
    """A measure's values and their SDs, both (scans,). NaN is unknown."""

    values: FloatArray
    sd: FloatArray


def sd_of_both(left: FloatArray, right: FloatArray) -> FloatArray:
    """That of the sum of two sides, from theirs."""
    return np.sqrt(left**2 + right**2 + 2 * SIDE_CORRELATION * left * right)


def with_derived(
    given: Mapping[Key, Measured], summed: Sequence[str] = VOLUMES
) -> dict[Key, Measured]:
    """The `given` measures, and those that follow from them."""
    found = dict(given)
    for name in summed:
        if (left := found.get((name, "L"))) and (right := found.get((name, "R"))):
            total = Measured(left.values + right.values, sd_of_both(left.sd, right.sd))
            found.setdefault((name, BOTH), total)
            if name == WHOLE:
                share = _share(left, right, SIDE_CORRELATION)
                index = Measured(400 * share.values - 200, 400 * share.sd)
                found.setdefault((ASYMMETRY.name, BOTH), index)
    for hemi in SIDES_AND_SUM:
        if (whole := found.get((WHOLE, hemi))) and (horn := found.get((TEMPORAL_HORN.name, hemi))):
            found.setdefault((OCCUPANCY.name, hemi), _share(whole, horn))
    return found


def _share(part: Measured, rest: Measured, correlation: float = 0) -> Measured:
    total = part.values + rest.values
    total = np.where(total > 0, total, np.nan)
    up, down = part.sd * rest.values, rest.sd * part.values
    sd = np.sqrt(up**2 + down**2 - 2 * correlation * up * down) / total**2
    return Measured(part.values / total, sd)
