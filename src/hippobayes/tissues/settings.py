"""The config's `tissues` section. Its schema describes each setting."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TissueSettings:
    priors: str | None = None
    mask: str | None = None
    space: str = "template"
    make_priors: bool = False
