"""The config's `atlas` section. Its schema describes each setting."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class AtlasSettings:
    path: str | None = None
    labels: Sequence[str] = ()
    scans: Sequence[str] = ()
    contrast: str = "T1w"
    table: str | None = None
    vertices: int = 3500
