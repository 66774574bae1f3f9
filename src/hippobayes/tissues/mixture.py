"""What each tissue looks like, fitted to histograms of the bias-corrected intensity.

Tissues inside the skull are Gaussian. Those outside have a free smooth density, and every tissue
has its own chance of going unmeasured: that one model covers whole heads, masked air and
stripped skulls.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.tissues.template import CLASSES, INTRACRANIAL, T1_LEVELS, TISSUES

LEVELS = np.arange(256.0)  # white matter is near 100
_INSIDE = np.isin(CLASSES, INTRACRANIAL)
_GUIDES_BIAS = np.isin(CLASSES, ("gm", "wm", "deep"))
_CSF, _BONE = CLASSES.index("csf"), CLASSES.index("bone")
_OUTLIERS = 1e-3
_SMALLEST_SD = 2.0
_STRIPPED_CSF = 0.25  # the likelihood that CSF goes unmeasured, against that of bone


def _tissue_given_class() -> FloatArray:
    """(classes of the priors, tissues): no prior is certain, least of all about sulci."""
    chance = np.zeros((len(CLASSES), len(CLASSES)))
    gm, wm, csf, bone, soft, _, _, ventricles = range(len(CLASSES))
    for tissue in (gm, wm, ventricles):
        chance[_INSIDE, tissue] = 0.01
    chance[gm, csf] = 0.05
    chance[csf, [bone, soft]] = 0.02
    chance[np.ix_(~_INSIDE, ~_INSIDE)] = 0.02
    np.fill_diagonal(chance, 0)
    return chance + np.diag(1 - chance.sum(axis=1))


@dataclass(frozen=True)
class TissueMixture:
    means: FloatArray  # (tissues,), in the order of CLASSES
    sds: FloatArray  # (tissues,)
    shapes: FloatArray  # (levels, tissues), the densities of the tissues outside the skull
    unmeasured: FloatArray  # (tissues,)

    @classmethod
    def typical(cls, histogram: FloatArray) -> "TissueMixture":
        """A T1-weighted start, given (levels + 1, classes) volumes shared out by the priors."""
        rough = cls.fit(histogram)
        means = np.array([T1_LEVELS.get(name, 0) for name in CLASSES], float)
        return cls(means, np.full(len(CLASSES), 13.0), rough.shapes, rough.unmeasured)

    @classmethod
    def fit(cls, histogram: FloatArray) -> "TissueMixture":
        """From (levels + 1, tissues) volumes in mm³, whose last row is the unmeasured."""
        measured = histogram[:-1] + 100 / len(LEVELS) * ~_INSIDE + 1e-6
        total = measured.sum(axis=0)
        means = LEVELS @ measured / total
        variances = ((LEVELS[:, None] - means) ** 2 * measured).sum(axis=0) / total
        shapes = ndimage.gaussian_filter1d(measured / total, 5, axis=0)
        unmeasured = (histogram[-1] / (histogram[-1] + total)).clip(1e-3, 1 - 1e-3)
        return cls(means, np.sqrt(variances + _SMALLEST_SD**2), shapes, unmeasured)

    def refit(self, shares: FloatArray) -> "TissueMixture":
        """The M-step, from (levels + 1, classes) sums of prior / likelihood."""
        clean = self._likelihoods - self._outliers * _INSIDE
        return self.fit(shares @ _tissue_given_class() * clean)

    def fitting_tables(self) -> FloatArray:
        """The (3, levels + 1, classes) tables of `kernels.expect`."""
        gaussian = (self._likelihoods - self._outliers) * _GUIDES_BIAS
        gaussian[-1] = 0
        levels = np.append(LEVELS, 0)[:, None]
        # The -1 is the Jacobian of the correction, without which the bias would shrink the noise.
        gradient = levels * (levels - self.means) / self.sds**2 - 1
        curvature = (levels / self.sds) ** 2 + 1
        return _by_class([self._likelihoods, gaussian * gradient, gaussian * curvature])

    def posterior_tables(self) -> FloatArray:
        """The tables of `kernels.classify`, for GM, WM and CSF."""
        parts = [self._likelihoods * np.isin(CLASSES, names) for names in TISSUES.values()]
        return _by_class([*parts, self._likelihoods])

    @cached_property
    def _outliers(self) -> FloatArray:
        return np.append(np.ones(len(LEVELS)), 0)[:, None] * _OUTLIERS / len(LEVELS)

    @cached_property
    def _likelihoods(self) -> FloatArray:
        """(levels + 1, tissues)."""
        distance = (LEVELS[:, None] - self.means) / self.sds
        gaussians = np.exp(-0.5 * np.minimum(distance**2, 60)) / (np.sqrt(2 * np.pi) * self.sds)
        densities = np.where(_INSIDE, gaussians, self.shapes)
        measured, unmeasured = 1 - self.unmeasured, self.unmeasured.copy()
        # A strip cuts through the CSF wherever it likes, so its edge must not pass for the skull.
        measured[_CSF], unmeasured[_CSF] = 1, _STRIPPED_CSF * unmeasured[_BONE]
        return np.vstack([densities * measured, unmeasured]) + self._outliers


def _by_class(tables: list[FloatArray]) -> FloatArray:
    return (np.stack(tables) @ _tissue_given_class().T).astype(np.float32)
