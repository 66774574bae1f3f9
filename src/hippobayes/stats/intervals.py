"""Estimates with two-sided 95% intervals."""

from dataclasses import dataclass

import numpy as np

Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Interval:
    """An estimate, and the ends of its 95% interval."""

    value: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, float]:
        """The cells ``name``, ``name_low`` and ``name_high`` of a table."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def wilson(proportion: float, n: float) -> Interval:
    """Wilson's score interval for a `proportion` of `n` cases."""
    weight = Z_95**2 / n
    centre = (proportion + weight / 2) / (1 + weight)
    half = np.sqrt(weight * proportion * (1 - proportion) + weight**2 / 4) / (1 + weight)
    low = 0.0 if proportion == 0 else centre - half
    high = 1.0 if proportion == 1 else centre + half
    return Interval(proportion, float(low), float(high))
