"""The config's `t2` section. Its schema describes each setting."""

from dataclasses import dataclass


@dataclass(frozen=True)
class T2Settings:
    use: bool = False
    column: str | None = None
