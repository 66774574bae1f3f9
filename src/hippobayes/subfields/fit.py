"""The MAP estimate of one hippocampus (Iglesias 2013, section 2.2.2)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.atlas.model import WHOLE, Atlas
from hippobayes.errors import ScanError
from hippobayes.io.images import Image
from hippobayes.mcmc.mixture import NormalGamma
from hippobayes.mesh.deformation import DeformableMesh
from hippobayes.mesh.geometry import vertex_volumes
from hippobayes.mesh.modes import smooth_modes
from hippobayes.numerics.grid import Grid
from hippobayes.numerics.lbfgs import descend
from hippobayes.numerics.resampling import sample_measured
from hippobayes.subfields.model import Anatomy, Fit, Model, ObservedVoxels, Parameters, Posterior
from hippobayes.subfields.observed_voxels import independent_share, near_hippocampus
from hippobayes.subfields.residual_bias import TERMS, estimate_bias, without_bias
from hippobayes.subfields.settings import SubfieldSettings
from hippobayes.tissues.fit import TissueFit

_LEAST_PROBABILITY = 1e-4  # of any label that is not reported: no intensity is impossible anywhere
_PRIOR_VOXELS = 100.0  # what the tissue segmentation's word on a class's intensity is worth
_MARGIN_MM = 5.5  # enough to see the cortex beneath, which the hippocampus then cannot claim
_BRIGHTEST_SDS = 3.0  # above white matter, in SDs of the most varied tissue
# Per mm³, until there is a fit to estimate the tempering exponent from. From a higher start, the
# head can slide into the amygdala.
_RISING_TEMPERING = (0.007, 0.025, 0.07, 0.15)


@dataclass(frozen=True)
class Subject:
    """What the whole-head segmentation knows of a scan."""

    scan: Image  # bias-corrected, NaN where nothing was measured
    to_scan: Callable[[FloatArray], FloatArray]  # template mm to the scan's world mm
    means: FloatArray  # GM, WM, CSF
    sds: FloatArray


def subject_of(tissues: TissueFit) -> Subject:
    return Subject(tissues.corrected, tissues.to_scan, tissues.means, tissues.sds)


def anatomy_of(atlas: Atlas) -> Anatomy:
    reported = np.array([label.reported for label in atlas.labels])
    probabilities = atlas.probabilities + _LEAST_PROBABILITY * ~reported
    return Anatomy(
        (probabilities / probabilities.sum(axis=1, keepdims=True)).astype(np.float32),
        atlas.label_classes,
        np.vstack([np.eye(len(reported))[reported], atlas.in_hippocampus]).astype(np.float32),
        (*(label.name for label in atlas.labels if label.reported), WHOLE),
        tuple(entry.name for entry in atlas.classes),
    )


def hyperprior_of(atlas: Atlas, means: FloatArray, sds: FloatArray) -> NormalGamma:
    """A weak prior on each class's Gaussian, from its expected mix of GM, WM and CSF."""
    fractions = np.array([entry.tissue for entry in atlas.classes])
    spreads = np.where([entry.uniform for entry in atlas.classes], sds[1], fractions @ sds)
    count = np.full(len(fractions), _PRIOR_VOXELS)
    return NormalGamma(fractions @ means, count, count / 2, count / 2 * spreads**2)


def fit_side(atlas: Atlas, subject: Subject, settings: SubfieldSettings) -> Fit:
    """Fit `atlas`, already on the wanted side, under a likelihood whose tempering exponent rises.

    The whole-head warp gives the reference position and the start. A first fit chooses the voxels,
    their residual bias and the exponent, which then stay fixed. Under a weak likelihood the large
    features settle first. Blurring the atlas would erase the thin walls that keep the amygdala out.
    """
    builder = _Builder(atlas, subject, settings)
    estimate = Parameters(builder.start, builder.hyperprior.mode())
    model, *_ = builder.model_near(estimate, np.zeros(TERMS))
    for tempering in _RISING_TEMPERING:
        estimate = _optimise(_tempered(model, tempering * model.observed.voxel_volume), estimate, 2)
    model, grid, voxels = builder.model_near(estimate, _residual_bias(model, estimate))
    estimate = _optimise(model, estimate, rounds=1)
    tempering = settings.likelihood_power or independent_share(
        _residuals(model, estimate), grid, voxels
    )
    model = _tempered(model, tempering)
    return with_metrics(model, _optimise(model, estimate, rounds=5))


def with_metrics(model: Model, estimate: Parameters) -> Fit:
    posterior = Posterior(model, estimate)
    by_intensity = posterior.mixture(estimate.deformation).metric(estimate.gaussians)
    return Fit(model, estimate, posterior.energy.metric(), by_intensity)


class _Builder:
    """Places one atlas on one scan, and makes their model for any guess at the deformation."""

    def __init__(self, atlas: Atlas, subject: Subject, settings: SubfieldSettings) -> None:
        self.subject, self.settings, self.anatomy = subject, settings, anatomy_of(atlas)
        self.hyperprior = hyperprior_of(atlas, subject.means, subject.sds)
        volumes = vertex_volumes(atlas.vertices, atlas.tetrahedra)
        # (vertices,) mm³ of the hippocampus and its rim that each vertex stands for
        weights, warped = volumes * (self.anatomy.whole > 0.02), subject.to_scan(atlas.vertices)
        self.centre = np.average(warped, axis=0, weights=weights)
        sd = atlas.variation.sd_mm if settings.variation_mm is None else settings.variation_mm
        self.mesh = DeformableMesh(
            _nearest_affine(atlas.vertices, warped, weights) - self.centre,
            atlas.tetrahedra,
            smooth_modes(atlas.vertices, atlas.tetrahedra, sd, atlas.variation.length_mm),
            settings.stiffness or atlas.stiffness,
        )
        self.start = self.mesh.approach(warped - self.centre, weights)

    def model_near(self, guess: Parameters, bias: FloatArray) -> tuple[Model, Grid, IntArray]:
        """The model of the voxels near `guess`'s hippocampus, and their flat indices in a grid."""
        scan, vertices = self.subject.scan, self.mesh.positions(guess.deformation) + self.centre
        grid = Grid.around(vertices, scan.affine, self.settings.spacing_mm)
        near = near_hippocampus(
            grid, vertices, self.mesh.tetrahedra, self.anatomy.whole, _MARGIN_MM
        )
        points = grid.points[near] - self.centre
        values = without_bias(sample_measured(scan, grid.points[near]), points, bias)
        # Arteries beside the hippocampus can be far brighter than any tissue, and are left out.
        measured = values < self.subject.means[1] + _BRIGHTEST_SDS * self.subject.sds.max()
        if measured.sum() <= len(near) / 2:
            raise ScanError("most of a hippocampus lies outside the scan")
        volume = float(abs(np.linalg.det(grid.affine)))
        seen = points[measured].astype(np.float32), values[measured]
        observed = ObservedVoxels(*seen, volume, _RISING_TEMPERING[-1] * volume, bias)
        model = Model(self.centre, self.mesh, self.anatomy, observed, self.hyperprior)
        return model, grid, near[measured]


def _nearest_affine(vertices: FloatArray, wanted: FloatArray, weights: FloatArray) -> FloatArray:
    design, roots = np.column_stack([vertices, np.ones(len(vertices))]), np.sqrt(weights)[:, None]
    affine = np.linalg.lstsq(design * roots, wanted * roots)[0]
    if not np.linalg.det(affine[:3]) > 0.1:
        raise ScanError("the atlas collapsed when it was placed on the hippocampus")
    return design @ affine


def _tempered(model: Model, tempering: float) -> Model:
    return replace(model, observed=replace(model.observed, tempering=tempering))


def _optimise(model: Model, estimate: Parameters, rounds: int) -> Parameters:
    """Alternate EM for the intensities with L-BFGS for the mesh."""
    posterior = Posterior(model, estimate)
    deformation, gaussians = estimate.deformation, estimate.gaussians
    metric = posterior.energy.metric()
    for _ in range(rounds):
        gaussians = posterior.mixture(deformation).maximise(gaussians, iterations=5)
        posterior.condition_on(gaussians)
        deformation, _ = descend(posterior.energy, deformation, metric.velocity, iterations=60)
    return Parameters(deformation, posterior.mixture(deformation).maximise(gaussians, iterations=5))


def _shares(model: Model, estimate: Parameters) -> FloatArray:
    mixture = Posterior(model, estimate).mixture(estimate.deformation)
    return estimate.gaussians.responsibilities(mixture.values, mixture.priors)


def _residual_bias(model: Model, estimate: Parameters) -> FloatArray:
    seen = model.observed
    return estimate_bias(seen.values, seen.points, estimate.gaussians, _shares(model, estimate))


def _residuals(model: Model, estimate: Parameters) -> FloatArray:
    scores = estimate.gaussians.scores(model.observed.values)
    return (_shares(model, estimate) * scores).sum(axis=0)
