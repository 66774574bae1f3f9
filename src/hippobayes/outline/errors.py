"""How far the network's volumes can be trusted in a scan of a given quality.

The variance of each output's error is that in a clean scan, and a term for each way in which this
scan is worse. No term is negative, so a worse scan never gets a narrower bar. The check
``errors`` of ``validation/`` estimates them, on people who trained nothing.
"""

from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.outline.quality import Quality
from hippobayes.structures import AMYGDALA, ANTERIOR, TEMPORAL_HORN, WHOLE

SURFACE_OVER_VOLUME = 0.58  # mm⁻¹, of a hippocampus of the usual size
_BEST = Quality(outline_doubt=0.62, resolution_mm=1.0, local_noise=0.0)


@dataclass(frozen=True)
class ErrorModel:
    """Of log(volume + `floor_mm3`), or for the anterior part, of the log odds of its share."""

    clean_sd: float  # in the best of scans. The hippocampus's is the setting `boundary_sd_mm`.
    growth: tuple[float, float, float]  # the variance for each unit of `faults`
    usual_mm3: float | None = None  # the surface of a smaller one weighs more
    floor_mm3: float = 0.0  # keeps the error of a nearly empty structure from vanishing

    def sd(self, quality: Quality, volume: float) -> float:
        variance = self.clean_sd**2 + faults(quality) @ self.growth
        return float(np.sqrt(variance) * self.size_factor(volume))

    def size_factor(self, volume: float) -> float:
        if self.usual_mm3 is None:
            return 1.0
        return float(np.cbrt(self.usual_mm3 / max(volume + self.floor_mm3, self.usual_mm3 / 8)))


ERROR_MODELS = {
    WHOLE: ErrorModel(0.0, (0.0074, 0, 0), 3300),
    ANTERIOR.name: ErrorModel(0.035, (0.031, 0.0004, 0)),
    AMYGDALA.name: ErrorModel(0.109, (0.018, 0, 0), 1400),
    TEMPORAL_HORN.name: ErrorModel(0.095, (0.036, 0, 0.015), 800, floor_mm3=150),
}


def faults(quality: Quality) -> FloatArray:
    """(3,): the doubt beyond the best scans', and the squares of such resolution and noise."""
    excess = np.subtract(list(vars(quality).values()), list(vars(_BEST).values()))
    return np.maximum(excess, 0) ** (1, 2, 2)
