"""The MAP estimate of one hippocampus (Iglesias 2013, section 2.2.2)."""

from dataclasses import replace

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.atlas.model import Atlas
from hippobayes.errors import ScanError
from hippobayes.numerics.grid import Grid
from hippobayes.numerics.lbfgs import descend
from hippobayes.numerics.resampling import sample_measured
from hippobayes.subfields.anatomy import anatomy_of, hyperprior_of
from hippobayes.subfields.model import Fit, Model, ObservedVoxels, Parameters
from hippobayes.subfields.observed_voxels import independent_share, near_hippocampus
from hippobayes.subfields.placement import place_mesh
from hippobayes.subfields.posterior import Posterior
from hippobayes.subfields.residual_bias import TERMS, estimate_bias, without_bias
from hippobayes.subfields.settings import SubfieldSettings
from hippobayes.subfields.subject import Subject

_MARGIN_MM = 5.5  # enough to see the cortex beneath, which the hippocampus then cannot claim
_BRIGHTEST_SDS = 3.0  # above white matter, in SDs of the most varied tissue
# Per mm³, until there is a fit to estimate the tempering exponent from. From a higher start, the
# head can slide into the amygdala.
_RISING_TEMPERING = (0.007, 0.025, 0.07, 0.15)


def fit_side(atlas: Atlas, subject: Subject, settings: SubfieldSettings) -> Fit:
    """Fit `atlas`, already on the wanted side, under a likelihood whose tempering exponent rises.

    The whole-head warp gives the reference position and the start. A first fit chooses the voxels,
    their residual bias and the exponent, which then stay fixed. Under a weak likelihood the large
    features settle first. Blurring the atlas would erase the alveus, which keeps the amygdala out.
    """
    builder = _Builder(atlas, subject, settings)
    estimate = Parameters(builder.start, builder.hyperprior.mode())
    model, *_ = builder.model_near(estimate, np.zeros(TERMS))
    for tempering in _RISING_TEMPERING[0 if subject.outline is None else -2 :]:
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
        self.subject, self.settings = subject, settings
        self.anatomy = anatomy_of(atlas, settings.partial_volume)
        self.hyperprior = hyperprior_of(atlas, subject.means, subject.sds, settings.partial_volume)
        self.centre, self.mesh, self.start = place_mesh(atlas, subject.to_scan, settings)
        heeded = atlas.follows_outline or subject.is_traced
        self.outline_sd = (heeded and settings.outline_sd) or np.inf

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
        errors = self.subject.outline, self.outline_sd, self.settings.boundary_sd_mm
        model = Model(self.centre, self.mesh, self.anatomy, observed, self.hyperprior, *errors)
        return model, grid, near[measured]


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


def _residual_bias(model: Model, estimate: Parameters) -> FloatArray:
    seen, shares = model.observed, Posterior(model, estimate).responsibilities(estimate)
    blended = model.anatomy.blends.gaussians(estimate.gaussians)
    return estimate_bias(seen.values, seen.points, blended, shares)


def _residuals(model: Model, estimate: Parameters) -> FloatArray:
    scores = model.anatomy.blends.gaussians(estimate.gaussians).scores(model.observed.values)
    return (Posterior(model, estimate).responsibilities(estimate) * scores).sum(axis=0)
