"""The methods text on the cohort's statistics."""

from collections.abc import Iterator

from hippobayes.io.wording import counted
from hippobayes.report.formats import covariate_names, joined
from hippobayes.report.tables import CohortTables


def statistics_methods(results: CohortTables) -> Iterator[str]:
    yield from _differences(results)
    yield from _designs(results)
    yield from _classification(results)
    yield from _prognosis(results)
    yield from _survival(results)
    yield from _change(results)


def _differences(results: CohortTables) -> Iterator[str]:
    if (table := results.table("differences")) is None:
        return
    row = table.iloc[0]
    adjusted = (
        "" if row.covariates == "none" else f", adjusted for {covariate_names(row.covariates)}"
    )
    yield (
        f"Volumes were compared between {results.contrast[1]} (n = {row.n_positive}) and "
        f"{results.contrast[0]} (n = {row.n_control}) by linear regression that allowed for any "
        f"known variance of each person's own{adjusted}, with the false discovery rate "
        f"controlled over {counted(len(table), 'test')}."
    )


def _classification(results: CohortTables) -> Iterator[str]:
    if (table := results.table("roc")) is None:
        return
    discriminants = table[table["method"].str.startswith("SF-")]
    if not discriminants.empty:
        shrunk = ", with shrunken correlations," if discriminants["shrinkage"].max() > 0 else ""
        yield (
            f"The groups were classified by discriminant analysis{shrunk} of the subfield volumes, "
            "averaged over both sides and divided by the ICV (Iglesias et al., 2013)."
        )
    if table["method"].isin(["LDA", "QDA"]).any():
        yield "The measures were also combined by discriminant analysis."
    adjustment = results.table("adjustment")
    if table["method"].str.endswith("_adjusted").any() and adjustment is not None:
        names = covariate_names(", ".join(adjustment["covariate"].unique()))
        yield f"Adjusted volumes were corrected for {names} by regression in the controls."
    if len(validated := table.dropna(subset="cutoff_cv")):
        threshold = results.cohort.classify.threshold
        aim = {
            "youden": "maximised Youden's index",
            "accuracy": "maximised accuracy",
            "closest": "lay nearest the corner (0, 1) of the ROC curve",
        }
        yield (
            f"Scores, and cut-offs that {aim[threshold]}, "
            f"were evaluated by {_scheme(validated['validation'].iloc[0])} cross-validation."
        )
    if results.table("delong") is not None:
        yield (
            "Areas under the ROC curve were compared by DeLong's test (DeLong et al., 1988), with "
            "Holm's correction."
        )


def _prognosis(results: CohortTables) -> Iterator[str]:
    if (table := results.table("prognosis")) is None:
        return
    at_risk = " or ".join(results.cohort.prognosis.at_risk)
    horizons = joined(f"{months:g}" for months in table["horizon_months"].unique())
    schemes = " or ".join(map(_scheme, table["validation"].unique()))
    yield (
        f"In {at_risk}, conversion within {horizons} months was predicted from each volume (Suppa "
        "et al., 2015). Those who converted later, or whose follow-up was shorter, were left out, "
        f"and the Youden cut-off was evaluated by {schemes} cross-validation."
    )
    if window := results.cohort.prognosis.window_months:
        yield f"A visit within {window:g} months of a horizon counted as at that horizon."


def _designs(results: CohortTables) -> Iterator[str]:
    if (table := results.table("contrasts")) is not None:
        groups = joined(dict.fromkeys([*table["group_b"], *table["group_a"]]))
        yield f"{groups} were compared in one model, with Holm's correction over their pairs."
    if (table := results.table("associations")) is not None:
        yield (
            f"{joined(table['outcome'].unique())} was regressed on each measure, with "
            "heteroscedasticity-consistent (HC3) standard errors."
        )
    if results.table("harmonisation") is not None:
        yield (
            "Site entered these models as a category. Measures were also harmonised by ComBat "
            "(Johnson et al., 2007), fitted to the training controls of each fold."
        )


def _survival(results: CohortTables) -> Iterator[str]:
    if (table := results.table("survival")) is not None:
        row = table.iloc[0]
        given = (
            "" if row.covariates == "none" else f", adjusted for {covariate_names(row.covariates)}"
        )
        given += "" if row.strata == "none" else f", stratified by {row.strata}"
        yield (
            f"Time to conversion ({counted(row.events, 'event')} in {row.n} people) was described "
            f"by Kaplan-Meier curves and Cox models with Efron's ties{given}. Proportional hazards "
            "were tested on Schoenfeld residuals."
        )


def _change(results: CohortTables) -> Iterator[str]:
    if (table := results.table("slopes")) is not None:
        names = table["covariates"].iloc[0]
        given = "" if names == "none" else f", adjusted for {covariate_names(names)}"
        yield (
            "Each group's yearly change came from a linear mixed model of all visits, with a "
            f"correlated random intercept and slope for each person{given}, fitted by REML."
        )


def _scheme(validation: str) -> str:
    return validation.replace(" x ", " × ")
