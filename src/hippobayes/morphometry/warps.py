"""Registering a scan's region to the template's, and storing the result."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hippobayes.errors import InputError, ScanError
from hippobayes.io.archive import ArchiveFormat
from hippobayes.io.images import Image
from hippobayes.morphometry.files import FEATURE_SETS, KINDS
from hippobayes.morphometry.regions import Regions
from hippobayes.morphometry.settings import RegistrationSettings
from hippobayes.numerics.grid import Grid
from hippobayes.registration.posterior import WarpPosterior, posterior_at
from hippobayes.registration.variational import register
from hippobayes.registration.warp import Warp

_FORMAT = ArchiveFormat("morphometry warps", 1)
_NUMBERS = ("stiffness", "noise_precision", "decimation", "correlation", "converged")
_LEAST_CORRELATION = 0.5


@dataclass(frozen=True)
class RegionWarp:
    """With the two images, this determines q(w): its factor is a thousand times larger."""

    warp: Warp
    stiffness: float
    noise_precision: float
    decimation: float
    correlation: float  # of the registered region with the template's
    converged: bool

    def numbers(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in _NUMBERS}

    def posterior(self, source: Image, target: Image) -> WarpPosterior:
        data_weight = self.decimation * self.noise_precision
        return posterior_at(source, target, self.warp, data_weight, self.stiffness)


def register_feature_sets(
    regions: Regions, template: Regions, settings: RegistrationSettings
) -> dict[str, RegionWarp]:
    return {
        name: register_region(
            name,
            regions[hemi, KINDS[kind]],
            template[hemi, KINDS[kind]],
            knot_spacing=settings.knot_spacing(kind),
            max_iterations=settings.max_iterations,
        )
        for name, (hemi, kind) in FEATURE_SETS.items()
    }


def register_region(name: str, source: Image, target: Image, **options: Any) -> RegionWarp:
    """`register`, with any failure as a verdict on the scan that names the registration."""
    try:
        found = register(source, target, **options)
    except (InputError, np.linalg.LinAlgError) as error:
        raise ScanError(f"the registration for {name} failed: {error}") from error
    registered = np.nan_to_num(found.warp.resample(source))
    with np.errstate(invalid="ignore"):
        correlation = float(np.corrcoef(registered.ravel(), target.data.ravel())[0, 1])
    if not correlation >= _LEAST_CORRELATION:
        raise ScanError(
            f"the registration for {name} failed: the result's correlation with the template "
            f"is {correlation:.2f}, below {_LEAST_CORRELATION}"
        )
    inferred = found.stiffness, found.noise_precision, found.decimation
    return RegionWarp(found.warp, *inferred, correlation, found.converged)


def unconverged(warps: Mapping[str, RegionWarp], purpose: str = "{}") -> list[str]:
    """A warning for each registration that met the cap. `purpose` formats its name."""
    return [
        f"the registration for {purpose.format(name)} did not converge: "
        "raise morphometry.max_iterations"
        for name, found in warps.items()
        if not found.converged
    ]


def write_warps(path: Path, warps: Mapping[str, RegionWarp]) -> None:
    header = {
        name: {
            "shape": found.warp.grid.shape,
            "affine": found.warp.grid.affine.tolist(),
            "knot_spacing": found.warp.knot_spacing,
            **found.numbers(),
        }
        for name, found in warps.items()
    }
    _FORMAT.write(path, {name: found.warp.coefficients for name, found in warps.items()}, header)


def read_warps(path: Path) -> dict[str, RegionWarp]:
    stored = _FORMAT.read(path)
    warps = {}
    for name, coefficients in stored.arrays.items():
        facts = stored.header[name]
        grid = Grid(tuple(facts["shape"]), np.array(facts["affine"]))
        warp = Warp(grid, facts["knot_spacing"], coefficients)
        warps[name] = RegionWarp(warp, *(facts[number] for number in _NUMBERS))
    return warps
