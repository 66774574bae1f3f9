"""Everything that sampling one hippocampus needs, and the file that holds it."""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.io.archive import ArchiveFormat
from hippobayes.mcmc.metrics import BlockMetric
from hippobayes.mcmc.mixture import Gaussians, Mixture, NormalGamma
from hippobayes.mesh.deformation import DeformableMesh, MeshEnergy
from hippobayes.subfields.residual_bias import TERMS

_FORMAT = ArchiveFormat("subfield fit", 2)
_STORED_NAMES = {
    "model.observed.points": "model.evidence.points",
    "model.observed.values": "model.evidence.values",
    "model.observed.voxel_volume": "model.evidence.voxel_volume",
    "model.observed.tempering": "model.evidence.power",
    "model.observed.bias": "model.evidence.shading",
}


@dataclass(frozen=True)
class Anatomy:
    """An atlas's labels, as arrays. Labels of one class share a Gaussian."""

    probabilities: FloatArray  # (vertices, labels)
    label_classes: IntArray  # (labels,)
    membership: FloatArray  # (structures, labels), ones and zeros
    structures: tuple[str, ...]  # the reported labels, then the whole
    classes: tuple[str, ...]

    @cached_property
    def class_probabilities(self) -> FloatArray:
        """(vertices, classes)."""
        return self.probabilities @ np.eye(len(self.classes), dtype=np.float32)[self.label_classes]

    @cached_property
    def whole(self) -> FloatArray:
        """(vertices,): the probability of the whole hippocampus."""
        return self.probabilities @ self.membership[-1]


@dataclass(frozen=True)
class ObservedVoxels:
    """The voxels that the likelihood sees, fixed before sampling."""

    points: FloatArray  # (points, 3) mm from the model's centre
    values: FloatArray  # (points,) bias-corrected intensities
    voxel_volume: float  # mm³
    tempering: float  # the likelihood's exponent: independent measurements per point
    bias: FloatArray  # the residual bias field that has been divided out of `values`


@dataclass(frozen=True)
class Parameters:
    """A value of the model's unknowns: x and θ in Iglesias 2013."""

    deformation: FloatArray
    gaussians: Gaussians


@dataclass(frozen=True)
class Model:
    centre: FloatArray  # (3,) the scan's world position of the origin of `mesh` and `observed`
    mesh: DeformableMesh
    anatomy: Anatomy
    observed: ObservedVoxels
    hyperprior: NormalGamma


class Posterior:
    """A `Model`'s two conditionals: `energy` for the mesh, and `mixture` for the intensities."""

    def __init__(self, model: Model, start: Parameters, owners: IntArray | None = None) -> None:
        self.model = model
        observed = model.observed
        self.energy = MeshEnergy(
            model.mesh,
            observed.points,
            start.deformation,
            tempering=observed.tempering,
            owners=owners,
        )
        self.condition_on(start.gaussians)

    def condition_on(self, gaussians: Gaussians) -> None:
        densities = gaussians.densities(self.model.observed.values)
        self.energy.likelihood.set_mixture(self.model.anatomy.class_probabilities, densities.T)

    def mixture(self, deformation: FloatArray) -> Mixture:
        priors = self._interpolate(self.model.anatomy.class_probabilities, deformation)
        observed = self.model.observed
        return Mixture(observed.values, priors, self.model.hyperprior, observed.tempering)

    def label_probabilities(self, estimate: Parameters) -> FloatArray:
        """(labels, points): eq. 9."""
        anatomy = self.model.anatomy
        joint = self._interpolate(anatomy.probabilities, estimate.deformation)
        joint *= estimate.gaussians.densities(self.model.observed.values)[anatomy.label_classes]
        joint /= joint.sum(axis=0)
        return joint

    def volumes(self, estimate: Parameters) -> tuple[FloatArray, FloatArray]:
        """Each structure's mean volume in mm³ and its variance, given `estimate` (eq. 11, 12)."""
        shares = np.minimum(self.model.anatomy.membership @ self.label_probabilities(estimate), 1)
        voxel = self.model.observed.voxel_volume
        means, variances = (a.sum(axis=1, dtype=float) for a in (shares, shares * (1 - shares)))
        return voxel * means, voxel**2 * variances

    def _interpolate(self, values: FloatArray, deformation: FloatArray) -> FloatArray:
        self.energy.move(deformation)
        return np.ascontiguousarray(self.energy.likelihood.interpolate(values).T)


@dataclass(frozen=True)
class Fit:
    """A model with its MAP estimate, and the curvature there that the sampler uses as its mass."""

    model: Model
    estimate: Parameters
    mesh_metric: BlockMetric
    intensity_metric: BlockMetric


def write_fit(path: Path, fit: Fit) -> None:
    """Store the nested fields under dotted names: arrays as arrays, the rest in the header."""
    fields = {_STORED_NAMES.get(name, name): value for name, value in _flatten(asdict(fit)).items()}
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    _FORMAT.write(path, arrays, {name: fields[name] for name in fields if name not in arrays})


def read_fit(path: Path) -> Fit:
    archive = _FORMAT.read(path)
    header = {name: tuple(v) if isinstance(v, list) else v for name, v in archive.header.items()}
    first_format = {"model.evidence.shading": np.zeros(TERMS)}
    fields: dict[str, Any] = first_format | header | archive.arrays
    fields |= {name: fields[stored] for name, stored in _STORED_NAMES.items()}

    def under(prefix: str) -> dict:
        return {n.removeprefix(prefix): v for n, v in fields.items() if n.startswith(prefix)}

    model = Model(
        fields["model.centre"],
        DeformableMesh(**under("model.mesh.")),
        Anatomy(**under("model.anatomy.")),
        ObservedVoxels(**under("model.observed.")),
        NormalGamma(**under("model.hyperprior.")),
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
