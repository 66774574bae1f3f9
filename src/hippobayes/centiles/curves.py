"""One measure's curves for age: the reference's, and how far a study's controls move them.

The normative model is of the departure from the reference's curve, on the measure's `scale_of`.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from hippobayes.arrays import Array, BoolArray, FloatArray, IntArray
from hippobayes.stats.normative import Cases, Gaussian, NormativeModel

TYPICAL_ICV_MM3 = 1.5e6
_SPAN_YEARS = 30
_PIVOT_AGE = 35  # about that of the people who set the level
_BEND_AGES, _BEND_YEARS = (45, 60, 75), 4
_SCATTER_GROWS_FROM = 55

# Prior SDs, in units of the measure's scatter. Those of age are for each `_SPAN_YEARS`.
_AGEING_DOUBT, _BEND_DOUBT = 0.35, 0.4
_HEAD_SIZE_DOUBT = 2.5  # for each unit of log ICV
_SEX_DOUBT = 0.3
# Prior SDs of the logarithm of the scatter, and of its growth.
_SCATTER_DOUBT, _GROWTH_DOUBT = 0.2, 0.25


@dataclass(frozen=True)
class Traits:
    """Who each scan is of. All are (scans,), and NaN is unknown."""

    age: FloatArray  # years
    male: FloatArray  # 1 or 0
    icv_mm3: FloatArray
    site: Array  # text; empty in a study without sites, and None where it is unknown

    def __getitem__(self, rows: IntArray | BoolArray) -> "Traits":
        return Traits(*(getattr(self, each.name)[rows] for each in fields(self)))


@dataclass(frozen=True)
class ReferenceCurve:
    """A measure in the reference's healthy people, on its scale and at a typical head size."""

    ages: list[float]
    means: list[float]
    head_size_slope: float  # for each unit of log ICV
    male_less_female: float
    scatter: float  # the SD within a site, in the young
    scatter_growth: float  # of its logarithm, by `late_life`
    site_sd: float
    log_icv_by_sex: list[float]  # the mean of women and of men, over the typical ICV
    log_icv_sd: float  # within a sex

    def mean(self, who: Traits) -> FloatArray:
        sex, head_size = self.covariates(who)
        from scipy.interpolate import CubicSpline  # slow to import, and planning has no use for it

        at_age = CubicSpline(self.ages, self.means)(who.age)
        return at_age + self.male_less_female * sex + self.head_size_slope * head_size

    def covariates(self, who: Traits) -> tuple[FloatArray, FloatArray]:
        """Sex as ±0.5, and log head size. What is unknown takes the reference's mean."""
        male = np.where(np.isnan(who.male), 0.5, who.male)
        head_size = np.log(who.icv_mm3 / TYPICAL_ICV_MM3)
        usual = np.interp(male, (0, 1), self.log_icv_by_sex)
        return male - 0.5, np.where(np.isnan(head_size), usual, head_size)

    def unexplained_variance(self, who: Traits) -> FloatArray:
        """What an unknown head size or sex adds to the scatter."""
        no_size, no_sex = np.isnan(who.icv_mm3), np.isnan(who.male)
        by_size = self.head_size_slope * np.diff(self.log_icv_by_sex) * no_size
        within = no_size * (self.head_size_slope * self.log_icv_sd) ** 2
        return within + no_sex * (self.male_less_female + by_size) ** 2 / 4


def late_life(age: FloatArray) -> FloatArray:
    """The term with which the scatter grows."""
    return _bend(age, _SCATTER_GROWS_FROM)


def _bend(age: FloatArray, at: float) -> FloatArray:
    return _BEND_YEARS * np.logaddexp(0, (age - at) / _BEND_YEARS) / _SPAN_YEARS


@dataclass(frozen=True)
class Curves:
    """What is known of one measure in healthy people. It holds no one's own measurements."""

    reference: ReferenceCurve
    model: NormativeModel
    ages: tuple[float, float]  # of the youngest and oldest people behind it
    controls: dict[str, int]  # by site

    @classmethod
    def prior(
        cls, reference: ReferenceCurve, level: float, level_sd: float, ages: tuple[float, float]
    ) -> "Curves":
        """The `reference`, moved to the `level` of the tool that measured a study."""
        doubts = [_AGEING_DOUBT, *(_BEND_DOUBT for _ in _BEND_AGES), _HEAD_SIZE_DOUBT, _SEX_DOUBT]
        sds = [level_sd, *(reference.scatter * doubt for doubt in doubts), reference.site_sd]
        coefficients = Gaussian.independent([level] + [0] * (len(sds) - 1), sds)
        scatter = Gaussian.independent(
            [np.log(reference.scatter), reference.scatter_growth], [_SCATTER_DOUBT, _GROWTH_DOUBT]
        )
        return cls(reference, NormativeModel(coefficients, scatter), ages, {})

    def cases(self, who: Traits, scaled: FloatArray) -> Cases:
        """The last columns of the design are any site without controls, and then each with some."""
        sex, head_size = self.reference.covariates(who)
        sites = [who.site == name for name in self.controls]
        ones = np.ones(len(scaled))
        ageing = [(who.age - _PIVOT_AGE) / _SPAN_YEARS, *(_bend(who.age, at) for at in _BEND_AGES)]
        design = np.column_stack([ones, *ageing, head_size, sex, ones - sum(sites), *sites])
        scatter_design = np.column_stack([ones, late_life(who.age)])
        departure = scaled - self.reference.mean(who)
        return Cases(departure, design, scatter_design, self.reference.unexplained_variance(who))

    def with_controls(
        self, who: Traits, scaled: FloatArray, errors: FloatArray
    ) -> tuple["Curves", Cases]:
        """The posterior of a `prior`, and the controls as it took them.

        The scatter includes a usual scan's error, so a control counts for less by as much as its
        own is larger.
        """
        names, counts = np.unique(who.site.astype(str), return_counts=True)
        ages = min(self.ages[0], float(who.age.min())), max(self.ages[1], float(who.age.max()))
        by_site = dict(zip(names.tolist(), counts.tolist(), strict=True))
        sited = replace(self, ages=ages, controls=by_site)
        known = self.model.coefficients
        coefficients = Gaussian.independent(
            [*known.mean, *(0 for _ in names)],
            [*np.sqrt(known.covariance.diagonal()), *(self.reference.site_sd for _ in names)],
        )
        cases = sited.cases(who, scaled)
        excess = np.maximum(errors**2 - np.median(errors) ** 2, 0)
        cases = replace(cases, further_variance=cases.further_variance + excess)
        model = replace(self.model, coefficients=coefficients).updated(cases)
        return replace(sited, model=model), cases
