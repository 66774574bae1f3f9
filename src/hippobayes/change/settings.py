"""The config's `change` section. Its schema describes each setting."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ChangeSettings:
    knots_mm: float = 6.0
    distortion_percent: float = 0.2
