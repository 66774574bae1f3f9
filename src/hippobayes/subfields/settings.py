"""The config's `subfields` and `sampling` sections. Their schemas describe each setting."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class SubfieldSettings:
    """None takes the value from the atlas or the scan."""

    stiffness: float | None = None
    variation_mm: float | None = None
    spacing_mm: float | None = None
    likelihood_power: float | None = None
    partial_volume: bool = True
    outline_sd: float | None = 0.25
    boundary_sd_mm: float = 0.058
    outlier_share: float = 0.01
    masks: str | None = None


@dataclass(frozen=True)
class SamplingSettings:
    sampler: str = "standard"
    chains: int = 4
    warmup: int = 8
    first_draws: int = 50
    min_draws: int = 0
    max_draws: int = 1600
    chunk_draws: int | None = None
    min_ess: float = 50
    max_mc_error: float | None = None
    max_rhat: float = 1.05
    fixed_intensities: bool = False
    leapfrog_steps: int = 24
    trajectories: int = 1
    intensity_draws: int = 1
    intensity_sweeps: int = 1


@dataclass(frozen=True)
class SamplerSettings:
    """The part of `SamplingSettings` that decides what one chain draws."""

    sampler: str
    warmup: int
    leapfrog_steps: int
    trajectories: int
    intensity_draws: int
    intensity_sweeps: int
    fixed_intensities: bool = False  # in this chain, which the job's method decides


@dataclass(frozen=True)
class StoppingRule:
    """The part of `SamplingSettings` that decides when chains have drawn enough."""

    chains: int
    min_draws: int
    min_ess: float
    max_rhat: float
    max_mc_error: float | None = None

    @property
    def mc_error_limit(self) -> float:
        """A `min_ess` below the usual asks for short chains, and so is left to decide alone."""
        return self.max_mc_error or (0.07 if self.min_ess >= SamplingSettings.min_ess else inf)
