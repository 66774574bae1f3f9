"""The MAP estimate of one hippocampus (Iglesias 2013, section 2.2.2)."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.atlas.model import Atlas
from hippobayes.errors import ScanError
from hippobayes.mcmc.metrics import measured_metric
from hippobayes.mcmc.mixture import Gaussians
from hippobayes.numerics.grid import Grid, Image
from hippobayes.numerics.lbfgs import descend
from hippobayes.numerics.resampling import sample_measured
from hippobayes.subfields.density.anatomy import anatomy_of, hyperprior_of
from hippobayes.subfields.density.posterior import Posterior
from hippobayes.subfields.fitting.observed_voxels import independent_share, near_hippocampus
from hippobayes.subfields.fitting.placement import place_mesh
from hippobayes.subfields.fitting.residual_bias import TERMS, estimate_bias, without_bias
from hippobayes.subfields.fitting.subject import Subject
from hippobayes.subfields.fitting.t2_atlas import t2_atlas
from hippobayes.subfields.model import Contrast, Fit, Model, ObservedVoxels, Parameters
from hippobayes.subfields.settings import SubfieldSettings
from hippobayes.t2.aligned import AlignedT2

_MARGIN_MM = 5.5  # enough to see the cortex beneath, which the hippocampus then cannot claim
_T2_MARGIN_MM = 2.0  # further out, its many voxels add little to the T1's
_BRIGHTEST_SDS = 3.0  # above white matter, in SDs of the most varied tissue
# Per mm³, until there is a fit to estimate the tempering exponent from. From a higher start, the
# head can slide into the amygdala.
_RISING_TEMPERING = (0.007, 0.025, 0.07, 0.15)
# Per mm³, with the outline in the likelihood. It is what clean scans give. Noise makes the voxels'
# errors more independent and leaves the outline's as smooth as ever, so it would narrow the bars.
_MOST_TEMPERING = 0.11

_Voxels = tuple[Grid, IntArray]  # flat indices in a grid
_Image = TypeVar("_Image", Model, Contrast)


def fit_side(atlas: Atlas, subject: Subject, settings: SubfieldSettings) -> Fit:
    """Fit `atlas`, already on the wanted side, under a likelihood whose tempering exponent rises.

    The whole-head warp gives the reference position and the start. A first fit chooses the voxels,
    their residual bias and the exponent, which then stay fixed. Under a weak likelihood the large
    features settle first. Blurring the atlas would erase the alveus, which keeps the amygdala out.
    Outliers are allowed only after the first fit, in which a far tissue must still pull. A T2 joins
    then too.
    """
    builder = _Builder(atlas, subject, settings)
    estimate = Parameters(builder.start, builder.hyperprior.mode())
    model = replace(builder.model_near(estimate, np.zeros(TERMS))[0], outlier_share=0.0)
    for tempering in _RISING_TEMPERING[0 if subject.outline is None else -2 :]:
        estimate = _optimise(_tempered(model, tempering * model.observed.voxel_volume), estimate, 2)
    model, voxels = builder.model_near(estimate, _residual_bias(model, estimate))
    estimate = _optimise(model, estimate, rounds=1)
    most = _MOST_TEMPERING * model.observed.voxel_volume if model.heeds_outline else 1.0
    found = min(independent_share(_residuals(model, estimate), *voxels), most)
    model = _tempered(model, settings.likelihood_power or found)
    if subject.t2 is not None:
        model, estimate = _with_t2(builder, subject.t2, model, estimate)
    return with_metrics(model, _optimise(model, estimate, rounds=5))


def with_metrics(model: Model, estimate: Parameters) -> Fit:
    posterior = Posterior(model, estimate)
    mixture, gaussians = posterior.mixture(estimate.deformation), estimate.gaussians
    by_intensity = measured_metric(mixture.energy, gaussians.position, mixture.metric(gaussians))
    return Fit(model, estimate, posterior.energy.metric(), by_intensity)


class _Builder:
    """Places one atlas on one scan, and makes their model for any guess at the deformation."""

    def __init__(self, atlas: Atlas, subject: Subject, settings: SubfieldSettings) -> None:
        self.atlas, self.subject, self.settings = atlas, subject, settings
        self.anatomy = anatomy_of(atlas, settings.partial_volume)
        self.hyperprior = hyperprior_of(atlas, subject.means, subject.sds, settings.partial_volume)
        self.centre, self.mesh, self.start = place_mesh(atlas, subject.to_scan, settings)
        heeded = atlas.follows_outline or subject.is_traced
        self.outline_sd = (heeded and settings.outline_sd) or np.inf

    def model_near(self, guess: Parameters, bias: FloatArray) -> tuple[Model, _Voxels]:
        """The model of the T1's voxels near `guess`'s hippocampus."""
        subject, settings = self.subject, self.settings
        # Arteries beside the hippocampus can be far brighter than any tissue, and are left out.
        brightest = subject.means[1] + _BRIGHTEST_SDS * subject.sds.max()
        observed, voxels, share = self._observe(
            subject.scan, guess, bias, settings.spacing_mm, _MARGIN_MM, brightest
        )
        if share <= 0.5:
            raise ScanError("most of a hippocampus lies outside the scan")
        errors = subject.outline, self.outline_sd, settings.boundary_sd_mm, settings.outlier_share
        model = Model(self.centre, self.mesh, self.anatomy, observed, self.hyperprior, *errors)
        share_sds = np.array([x.share_sd for x in self.atlas.labels if x.reported], float)
        return replace(model, regions=subject.regions, share_sds=share_sds), voxels

    def t2_near(
        self, t2: AlignedT2, guess: Parameters, bias: FloatArray
    ) -> tuple[Contrast, _Voxels]:
        observed, voxels, _ = self._observe(t2.scan, guess, bias, None, _T2_MARGIN_MM, np.inf)
        seen = t2_atlas(self.atlas, self.mesh.positions(guess.deformation), t2.scan.affine[:3, :3])
        hyperprior = hyperprior_of(seen, t2.means, t2.sds, self.settings.partial_volume)
        return Contrast(
            anatomy_of(seen, self.settings.partial_volume), observed, hyperprior
        ), voxels

    def _observe(
        self,
        scan: Image,
        guess: Parameters,
        bias: FloatArray,
        spacing: float | None,
        margin: float,
        brightest: float,
    ) -> tuple[ObservedVoxels, _Voxels, float]:
        """Also gives the share of the voxels within `margin` mm that have a usable value."""
        vertices = self.mesh.positions(guess.deformation) + self.centre
        grid = Grid.around(vertices, scan.affine, spacing)
        near, _ = near_hippocampus(grid, vertices, self.mesh.tetrahedra, self.anatomy.whole, margin)
        points = (grid.points_at(near) - self.centre).round(6)  # as the mesh is
        values = without_bias(sample_measured(scan, points + self.centre), points, bias)
        usable, volume = values < brightest, float(abs(np.linalg.det(grid.affine)))
        seen = points[usable].astype(np.float32), values[usable]
        tempering = min(_RISING_TEMPERING[-1] * volume, 1.0)
        observed = ObservedVoxels(*seen, volume, tempering, bias, grid.affine[:3, :3].copy())
        return observed, (grid, near[usable]), float(usable.mean())


def _with_t2(
    builder: _Builder, t2: AlignedT2, model: Model, estimate: Parameters
) -> tuple[Model, Parameters]:
    """As for the T1, a first fit chooses the voxels, their residual bias and the exponent."""
    contrast, _ = builder.t2_near(t2, estimate, np.zeros(TERMS))
    model = replace(model, t2=contrast)
    gaussians = Gaussians.joined([estimate.gaussians, contrast.hyperprior.mode()])
    estimate = _optimise(model, replace(estimate, gaussians=gaussians), rounds=2)
    contrast, voxels = builder.t2_near(t2, estimate, _residual_bias(model, estimate, image=1))
    estimate = _optimise(model := replace(model, t2=contrast), estimate, rounds=1)
    tempering = builder.settings.likelihood_power or independent_share(
        _residuals(model, estimate, image=1), *voxels
    )
    return replace(model, t2=_tempered(contrast, tempering)), estimate


def _tempered(image: _Image, tempering: float) -> _Image:
    return replace(image, observed=replace(image.observed, tempering=tempering))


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


def _explained(
    model: Model, estimate: Parameters, image: int
) -> tuple[ObservedVoxels, Gaussians, FloatArray]:
    """One image's voxels, its blends' Gaussians, and their (blends, points) responsibilities."""
    posterior = Posterior(model, estimate)
    term = posterior.terms[image]
    blended = term.likelihood.blends.gaussians(estimate.gaussians[term.classes])
    return term.contrast.observed, blended, posterior.responsibilities(estimate, image)


def _residual_bias(model: Model, estimate: Parameters, image: int = 0) -> FloatArray:
    seen, blended, shares = _explained(model, estimate, image)
    return estimate_bias(seen.values, seen.points, blended, shares)


def _residuals(model: Model, estimate: Parameters, image: int = 0) -> FloatArray:
    seen, blended, shares = _explained(model, estimate, image)
    return (shares * blended.scores(seen.values)).sum(axis=0)
