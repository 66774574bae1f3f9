"""Everything that sampling one hippocampus needs, and the file that holds it."""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.io.archive import ArchiveFormat
from hippobayes.mcmc.metrics import BlockMetric
from hippobayes.mcmc.mixture import Gaussians, NormalGamma
from hippobayes.mesh.deformation import DeformableMesh
from hippobayes.numerics.grid import Image
from hippobayes.numerics.resampling import sample
from hippobayes.outline.quality import Quality
from hippobayes.outline.regions import Regions
from hippobayes.subfields.density.anatomy import Anatomy
from hippobayes.subfields.fitting.residual_bias import TERMS

_FORMAT = ArchiveFormat("subfield fit", 4)
_STORED_NAMES = {
    "model.observed.points": "model.evidence.points",
    "model.observed.values": "model.evidence.values",
    "model.observed.voxel_volume": "model.evidence.voxel_volume",
    "model.observed.tempering": "model.evidence.power",
    "model.observed.bias": "model.evidence.shading",
}
_BEFORE_FORMAT_3: dict[str, Any] = {
    "model.evidence.shading": np.zeros(TERMS),  # format 2 has this
    "model.outline_sd": np.inf,
    "model.boundary_sd": 0.0,
    "model.outlier_share": 0.0,
}


@dataclass(frozen=True)
class ObservedVoxels:
    """The voxels that the likelihood sees, fixed before sampling."""

    points: FloatArray  # (points, 3) mm from the model's centre
    values: FloatArray  # (points,) bias-corrected intensities
    voxel_volume: float  # mm³
    tempering: float  # the likelihood's exponent: independent measurements per point
    bias: FloatArray  # the residual bias field that has been divided out of `values`
    edges: FloatArray | None = None  # (3, 3) mm, of one voxel, as columns; a T2's model needs them


@dataclass(frozen=True)
class Contrast:
    """One image, and the atlas as that image sees it."""

    anatomy: Anatomy
    observed: ObservedVoxels
    hyperprior: NormalGamma


@dataclass(frozen=True)
class Parameters:
    """A value of the model's unknowns: x and θ in Iglesias 2013."""

    deformation: FloatArray
    gaussians: Gaussians  # the T1's classes, then any T2's


@dataclass(frozen=True)
class Model:
    centre: FloatArray  # (3,) the scan's world position of the origin of `mesh` and `observed`
    mesh: DeformableMesh
    anatomy: Anatomy
    observed: ObservedVoxels
    hyperprior: NormalGamma
    outline: Image | None = None  # the share of hippocampus in each voxel, learnt or traced
    outline_sd: float = np.inf  # of its error; if infinite, the likelihood leaves it out
    boundary_sd: float = 0.0  # mm, of the surface's offset in the best of scans; 0 for no error
    outlier_share: float = 0.0  # see `ImageTerm`
    t2: Contrast | None = None  # `anatomy`, `observed` and `hyperprior` are the T1's
    regions: Regions | None = None
    share_sds: FloatArray | None = None  # (reported labels,): see `Label`. NaN where unknown.

    @property
    def heeds_outline(self) -> bool:
        """Whether the outline measures the whole hippocampus, or only placed the mesh."""
        return self.outline is not None and self.outline_sd < np.inf

    @property
    def t1(self) -> Contrast:
        return Contrast(self.anatomy, self.observed, self.hyperprior)

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the Gaussians."""
        further = self.t2.anatomy.classes if self.t2 else ()
        return (*self.anatomy.classes, *(f"{name} (T2w)" for name in further))

    @cached_property
    def prior_share_variances(self) -> FloatArray:
        """(reported labels,): of log(label / whole) under the smooth prior, to first order."""
        slopes = self.mesh.volume_slopes(self.mesh.reference, self.anatomy.structure_probabilities)
        return np.square(slopes[:, :-1] - slopes[:, -1:]).sum(axis=0)

    def outline_at_points(self) -> FloatArray | None:
        """(points,), if the likelihood has the outline."""
        if self.outline is None or not self.heeds_outline:
            return None
        return sample(self.outline, self.observed.points + self.centre)


@dataclass(frozen=True)
class Fit:
    """A model with its MAP estimate, and the curvature there that the sampler uses as its mass."""

    model: Model
    estimate: Parameters
    mesh_metric: BlockMetric
    intensity_metric: BlockMetric

    @cached_property
    def volume_slopes(self) -> FloatArray:
        """(amplitudes, structures): the gradients of the prior's log volumes, at the estimate."""
        mesh, shares = self.model.mesh, self.model.anatomy.structure_probabilities
        return mesh.volume_slopes(mesh.positions(self.estimate.deformation), shares)


def write_fit(path: Path, fit: Fit) -> None:
    """Store the nested fields under dotted names: arrays as arrays, the rest in the header."""
    fields = {_STORED_NAMES.get(name, name): value for name, value in _flatten(asdict(fit)).items()}
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    header = {name: fields[name] for name in fields if name not in arrays}
    _FORMAT.write(path, arrays, header, compress=True)


def read_fit(path: Path) -> Fit:
    archive = _FORMAT.read(path)
    header = {name: tuple(v) if isinstance(v, list) else v for name, v in archive.header.items()}
    fields: dict[str, Any] = _BEFORE_FORMAT_3 | header | archive.arrays
    fields |= {name: fields[stored] for name, stored in _STORED_NAMES.items()}

    def under(prefix: str) -> dict:
        return {n.removeprefix(prefix): v for n, v in fields.items() if n.startswith(prefix)}

    def contrast(prefix: str) -> tuple[Anatomy, ObservedVoxels, NormalGamma]:
        return (
            Anatomy(**under(f"{prefix}anatomy.")),
            ObservedVoxels(**under(f"{prefix}observed.")),
            NormalGamma(**under(f"{prefix}hyperprior.")),
        )

    def regions(prefix: str) -> Regions:
        shares, quality = Image(**under(f"{prefix}shares.")), Quality(**under(f"{prefix}quality."))
        return Regions(shares, quality, fields[f"{prefix}beyond_box_mm2"])

    model = Model(
        fields["model.centre"],
        DeformableMesh(**under("model.mesh.")),
        *contrast("model."),
        Image(**outline) if (outline := under("model.outline.")) else None,
        fields["model.outline_sd"],
        fields["model.boundary_sd"],
        fields["model.outlier_share"],
        Contrast(*contrast("model.t2.")) if under("model.t2.") else None,
        regions("model.regions.") if under("model.regions.") else None,
        fields.get("model.share_sds"),
    )
    estimate = Parameters(fields["estimate.deformation"], Gaussians(**under("estimate.gaussians.")))
    metrics = BlockMetric(**under("mesh_metric.")), BlockMetric(**under("intensity_metric."))
    return Fit(model, estimate, *metrics)


def _flatten(fields: dict, prefix: str = "") -> dict:
    flat: dict[str, Any] = {}
    for name, value in fields.items():
        nested = isinstance(value, dict)
        flat |= _flatten(value, f"{prefix}{name}.") if nested else {prefix + name: value}
    return flat
