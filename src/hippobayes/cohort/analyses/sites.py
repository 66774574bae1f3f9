"""Studies of several sites: whether site and diagnosis can be told apart, and harmonisation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from hippobayes.arrays import Array, BoolArray, FloatArray, IntArray
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import (
    Factor,
    Measure,
    Sample,
    design_matrix,
    distinct,
    incomplete,
    matrix,
)
from hippobayes.cohort.scoring import methods
from hippobayes.errors import InputError
from hippobayes.io.wording import counted, listing
from hippobayes.seeds import random_stream
from hippobayes.stats import roc
from hippobayes.stats.adjustment import fit_adjustment
from hippobayes.stats.harmonisation import Harmonisation, fit_harmonisation
from hippobayes.stats.validation import jackknife_variance, stratified_folds

SUBJECT = "sites"
FEWEST_CONTROLS = 3  # of a site that is harmonised
_CONFOUNDED = 0.2  # Cramér's V
_JACKKNIFE_FOLDS = 100


def add_sites(site: Factor, groups: Factor, people: Sample, findings: Findings) -> None:
    """The table ``sites`` of people by site and group, and a warning if the two go together.

    The warning is about the contrast of `people`, or without one about all `groups`.
    """
    findings.exclude(SUBJECT, people.ids[site.missing & ~groups.missing], f"with no {site.name}")
    counts = _cross_table(site, groups)
    findings.add(SUBJECT, counts.stack().reset_index(name="n"))
    if (people.labels == 1).any():
        counts = _cross_table(site, Factor("group", people.labels, levels=("control", "positive")))
    if min(counts.shape) < 2:
        return
    unmixed = counts.index[(counts > 0).sum(axis=1) == 1]
    if len(unmixed) == len(counts):
        text = "each site has one group only, so site and diagnosis cannot be told apart"
        findings.warn(SUBJECT, f"{text}: any difference between the groups may be the sites'")
        return
    for name in unmixed:
        cause = "one person" if counts.loc[name].sum() == 1 else "one group"
        findings.note(f"site '{name}'", f"has {cause} only, so it adds nothing to the differences")
    _warn_of_confounding(counts, findings)


def _cross_table(site: Factor, groups: Factor) -> pd.DataFrame:
    counts = pd.DataFrame({n: site.counts(rows) for n, rows in groups.members.items()}, site.levels)
    return counts.loc[counts.any(axis=1), counts.any(axis=0)].rename_axis(
        index="site", columns="group"
    )


def _warn_of_confounding(counts: pd.DataFrame, findings: Findings) -> None:
    test = scipy.stats.chi2_contingency(counts, correction=False)
    cramers_v = np.sqrt(test.statistic / counts.to_numpy().sum() / (min(counts.shape) - 1))
    if test.pvalue < 0.05 and cramers_v >= _CONFOUNDED:
        findings.warn(
            SUBJECT,
            f"site is confounded with diagnosis (Cramér's V {cramers_v:.2f}). The differences and "
            "the _harmonised methods allow for that. All other methods, the discriminants too, "
            "and the descriptions' tests can mistake site for disease",
        )


@dataclass(frozen=True)
class _Harmoniser:
    """One measure's columns, with the sites that have controls enough."""

    measure: Measure
    site: Factor
    kept: Sequence[Measure]  # the covariates whose effects stay
    design: FloatArray
    controls: BoolArray

    @classmethod
    def of(
        cls, measure: Measure, site: Factor, kept: Sequence[Measure], controls: BoolArray
    ) -> "_Harmoniser":
        kept = distinct(kept, measure.name, site.name)
        controls = controls & ~incomplete(matrix([measure, *kept]))
        site = site.among(controls, FEWEST_CONTROLS)
        if len(site.levels) < 2:
            raise InputError(f"fewer than two sites have {FEWEST_CONTROLS} controls to fit on")
        return cls(
            measure, site, kept, design_matrix(kept, len(controls)), controls & ~site.missing
        )

    def fit(self, training: BoolArray) -> Harmonisation:
        values, codes = self.measure.values[training], self.site.codes[training]
        return fit_harmonisation(values, codes, self.design[training], len(self.site.levels))

    def values(self, training: BoolArray) -> FloatArray:
        values = self.fit(training).apply(self.measure.values, self.site.codes, self.design)
        return np.where(self.site.missing, np.nan, values)

    def note_small_sites(self, site: Factor, ids: Array, findings: Findings) -> None:
        if (lost := self.site.missing & ~site.missing).any():
            names = pd.unique(site.text[lost])
            text = f"{counted(len(names), 'site')} with under {FEWEST_CONTROLS} controls"
            text += f" ({listing(names)}) cannot be harmonised, so their people are left out of it"
            findings.note("harmonisation", text, pd.unique(ids[lost]))


def add_harmonisation(
    who: pd.DataFrame,
    measures: Sequence[Measure],
    site: Factor,
    kept: Sequence[Measure],
    controls: BoolArray,
    findings: Findings,
) -> None:
    """The tables ``harmonised`` and ``harmonisation``, by a fit to all `controls`.

    `who` names the rows, by its first column in notes. The effects of the `kept` covariates stay.
    """
    values, effects = {}, []
    for measure in measures:
        with findings.attempt(name := f"{measure.name}_harmonised"):
            model = _Harmoniser.of(measure, site, kept, controls)
            fit, values[name] = model.fit(model.controls), model.values(model.controls)
            model.note_small_sites(site, who.iloc[:, 0].to_numpy(), findings)
            sizes = {"site": model.site.levels, "n_control": model.site.counts(model.controls)}
            row = {"measure": measure.name, **sizes, "shift": fit.shifts, "scale": fit.scales}
            effects.append(pd.DataFrame(row))
    if values:
        table = who.reset_index(drop=True).assign(site=site.text)
        findings.add("harmonised", pd.concat([table, pd.DataFrame(values)], axis=1))
        findings.add("harmonisation", pd.concat(effects, ignore_index=True))


def with_harmonised(
    given: Sequence[methods.Method],
    site: Factor | None,
    kept: Sequence[Measure],
    controls: BoolArray,
    findings: Findings,
) -> list[methods.Method]:
    """The `given` methods, and after them ``<name>_harmonised`` for each that is one measure.

    A discriminant gets none. It would learn the errors of the sites' estimated shifts, which all
    patients of a site share, and score them as disease.
    """
    found = list(given)
    for method in given if site else ():
        if method.measure and site:
            with findings.attempt(f"{method.name}_harmonised"):
                found.append(_harmonised(method, method.measure, site, kept, controls))
    return found


def _harmonised(
    method: methods.Method,
    measure: Measure,
    site: Factor,
    kept: Sequence[Measure],
    controls: BoolArray,
) -> methods.Method:
    """An adjusted measure is harmonised first, so that no site bends the adjustment's slopes."""
    raw, covariates = method.adjusts or (measure, ())
    model = _Harmoniser.of(raw, site, [*covariates, *kept], controls)
    design = design_matrix(distinct(covariates, site.name), len(controls))

    def refit(training: BoolArray) -> FloatArray:
        values = model.values(training)
        if not design.size:
            return values
        return fit_adjustment(values[training], design[training]).adjust(values, design)

    result = replace(measure, name=f"{measure.name}_harmonised", values=refit(model.controls))
    needs = [raw, *model.kept, site, replace(model.site, name="site with controls enough")]
    return replace(
        methods.refitted(result, needs, model.controls, refit),
        strata=model.site.codes,
        fit_variance=lambda rows, labels: _fit_variance(model, refit, rows, labels),
    )


def _fit_variance(
    model: _Harmoniser, refit: Callable[[BoolArray], FloatArray], rows: IntArray, labels: BoolArray
) -> float:
    """By how much the jackknife of fit and area together exceeds that of the area alone.

    A site's few controls move all of its patients at once, which DeLong's variance cannot see.
    """
    classes = np.where(model.controls, 0, -1)
    classes[rows] = 1 + labels
    people = np.flatnonzero(classes >= 0)
    strata = (len(classes) * classes + model.site.codes)[people]
    (folds,) = stratified_folds(strata, _JACKKNIFE_FOLDS, 1, random_stream(0, "jackknife"))
    fitted = refit(model.controls)

    def area(left_out: IntArray, *, anew: bool) -> float:
        stay = np.ones(len(classes), dtype=bool)
        stay[people[left_out]] = False
        lost_control = model.controls[~stay].any()
        values = refit(model.controls & stay) if anew and lost_control else fitted
        return roc.auc(labels[stay[rows]], values[rows][stay[rows]])

    whole = jackknife_variance(lambda left_out: area(left_out, anew=True), folds)
    return max(whole - jackknife_variance(lambda left_out: area(left_out, anew=False), folds), 0.0)
