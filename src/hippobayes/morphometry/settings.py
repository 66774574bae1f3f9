"""The config's `morphometry` section. Its schema describes each setting."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RegistrationSettings:
    """The part that decides a scan's registrations to the finished template."""

    tbm_knots_mm: float = 5
    vbm_knots_mm: float = 10
    max_iterations: int = 60

    def knot_spacing(self, kind: str) -> float:
        return {"TBM": self.tbm_knots_mm, "VBM": self.vbm_knots_mm}[kind]


@dataclass(frozen=True)
class EnsembleSettings:
    """The part that decides the classifiers."""

    models: int = 300
    test_draws: int = 20
    regress_age: bool = True


@dataclass(frozen=True)
class MorphometrySettings(RegistrationSettings, EnsembleSettings):
    template: str = "study"
    template_rounds: int = 15
    voxel_mm: int = 1
    draws: int = 3600

    @property
    def rounds(self) -> int:
        """Those that are planned. The embedded template is round 0."""
        return self.template_rounds if self.template == "study" else 0
