"""A model's posterior: its two conditionals, and the labels and volumes given the parameters."""

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mcmc.mixture import Gaussians, Mixture
from hippobayes.mcmc.partial_volume import BlendLikelihood, BlendMixture
from hippobayes.mesh.deformation import MeshEnergy
from hippobayes.subfields.model import Model, Parameters


class Posterior:
    """`energy` is the conditional of the mesh, and `mixture` that of the intensities.

    Without partial volume and an outline, this is the model of Iglesias 2013.
    """

    def __init__(self, model: Model, start: Parameters, owners: IntArray | None = None) -> None:
        self.model = model
        observed, anatomy = model.observed, model.anatomy
        outline = model.outline_at_points()
        self._is_plain = outline is None and not len(anatomy.pairs)
        self.likelihood = BlendLikelihood(
            anatomy.blends, observed.values, outline, model.outline_sd
        )
        self.energy = MeshEnergy(
            model.mesh,
            observed.points,
            start.deformation,
            tempering=observed.tempering,
            owners=owners,
        )
        self.condition_on(start.gaussians)

    def condition_on(self, gaussians: Gaussians) -> None:
        anatomy, likelihood = self.model.anatomy, self.likelihood
        if self._is_plain:
            mixture = anatomy.class_probabilities, gaussians.densities(likelihood.values).T
        else:
            mixture = anatomy.component_priors, likelihood.table(gaussians).take(likelihood.bins, 0)
        self.energy.likelihood.set_mixture(*mixture)

    def mixture(self, deformation: FloatArray) -> Mixture | BlendMixture:
        model, observed = self.model, self.model.observed
        self.energy.move(deformation)
        if self._is_plain:
            priors = np.ascontiguousarray(self._interpolate(model.anatomy.class_probabilities).T)
            return Mixture(observed.values, priors, model.hyperprior, observed.tempering)
        priors = np.ascontiguousarray(self._interpolate(model.anatomy.component_priors))
        return BlendMixture(self.likelihood, priors, model.hyperprior, observed.tempering)

    def responsibilities(self, estimate: Parameters) -> FloatArray:
        """(blends, points): the posterior of what each voxel holds."""
        priors = self.interpolate(self.model.anatomy.component_priors, estimate.deformation)
        return self.likelihood.responsibilities(estimate.gaussians, priors)

    def interpolate(self, values: FloatArray, deformation: FloatArray) -> FloatArray:
        """(vertices, columns) to (points, columns), under a `deformation`."""
        self.energy.move(deformation)
        return self._interpolate(values)

    def label_probabilities(self, estimate: Parameters) -> FloatArray:
        """(1 + reported labels, points): the expected fraction of anything else, then of each.

        This is eq. 9, where no voxel is mixed.
        """
        points, blends, shares = self._near_labels(estimate)
        result = np.zeros((1 + len(shares), len(self.likelihood.values)), np.float32)
        result[1:, points] = shares * (self._label_fractions @ blends)
        result[0] = np.maximum(1 - result[1:].sum(axis=0), 0)
        return result

    def volumes(self, estimate: Parameters) -> tuple[FloatArray, FloatArray]:
        """Each structure's mean volume in mm³ and its variance, given `estimate` (eq. 11, 12).

        A voxel adds the mean and the variance of the fraction that the structure has of it.
        """
        _, blends, shares = self._near_labels(estimate)
        options = self.model.anatomy.blends
        fractions = np.vstack(
            [self._label_fractions, options.fractions @ options.inside], dtype="f"
        )
        first, second = np.split(np.vstack([fractions, fractions**2]) @ blends, 2)
        first[:-1] *= shares
        second[:-1] *= shares
        voxel = self.model.observed.voxel_volume
        means, variances = (a.sum(axis=1, dtype=float) for a in (first, second - first**2))
        return voxel * means, voxel**2 * np.maximum(variances, 0)

    @property
    def _label_fractions(self) -> FloatArray:
        """(reported labels, blends): how much of each blend is of each label's tissue."""
        anatomy = self.model.anatomy
        return anatomy.blends.fractions.T[anatomy.label_tissues[anatomy.reported]].astype("f")

    def _near_labels(self, estimate: Parameters) -> tuple[IntArray, FloatArray, FloatArray]:
        """The points that a reported label can reach, and two arrays for those.

        They are the (blends, points) responsibilities, and each label's chance given its tissue.
        """
        anatomy = self.model.anatomy
        labels = self.interpolate(
            anatomy.probabilities[:, anatomy.reported], estimate.deformation
        ).T
        points = np.flatnonzero(labels.any(axis=0))
        priors = self._interpolate(anatomy.component_priors)
        blends = self.likelihood.responsibilities(estimate.gaussians, priors, points)
        tissues = anatomy.tissue_shares @ priors[points].T
        shares = labels[:, points] / np.maximum(tissues, np.float32(1e-30))
        return points, blends, np.minimum(shares, 1)

    def _interpolate(self, values: FloatArray) -> FloatArray:
        return self.energy.likelihood.interpolate(values)
