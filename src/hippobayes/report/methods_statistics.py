"""The methods text on the cohort's statistics."""

from collections.abc import Iterator

from hippobayes.io.wording import counted
from hippobayes.report.formats import covariate_names, joined
from hippobayes.report.results import Results


def statistics_methods(results: Results) -> Iterator[str]:
    yield from _differences(results)
    yield from _classification(results)
    yield from _prognosis(results)


def _differences(results: Results) -> Iterator[str]:
    if (table := results.table("differences")) is None:
        return
    row = table.iloc[0]
    adjusted = (
        "" if row.covariates == "none" else f", adjusted for {covariate_names(row.covariates)}"
    )
    yield (
        f"Volumes were compared between {results.contrast[1]} (n = {row.n_positive}) and "
        f"{results.contrast[0]} (n = {row.n_control}) by linear regression that allowed for each "
        f"person's own variance{adjusted}, with the false discovery rate controlled over "
        f"{counted(len(table), 'test')}."
    )


def _classification(results: Results) -> Iterator[str]:
    if (table := results.table("roc")) is None:
        return
    discriminants = table[table["method"].str.startswith("SF-")]
    if not discriminants.empty:
        shrunk = ", with shrunken correlations," if discriminants["shrinkage"].max() > 0 else ""
        yield (
            f"The groups were classified by discriminant analysis{shrunk} of the subfield volumes, "
            "averaged over both sides and divided by the ICV (Iglesias et al., 2013)."
        )
    if table["method"].str.endswith("_adjusted").any():
        yield "Mask volumes were adjusted for age and head size by regression in the controls."
    if len(validated := table.dropna(subset="cutoff_cv")):
        threshold = results.settings["classify"]["threshold"]
        aim = {"youden": "Youden's index", "accuracy": "accuracy"}
        yield (
            f"Scores, and cut-offs that maximised {aim[threshold]}, "
            f"were evaluated by {_scheme(validated['validation'].iloc[0])} cross-validation."
        )
    if results.table("delong") is not None:
        yield (
            "Areas under the ROC curve were compared by DeLong's test (DeLong et al., 1988), with "
            "Holm's correction."
        )


def _prognosis(results: Results) -> Iterator[str]:
    if (table := results.table("prognosis")) is None:
        return
    at_risk = " or ".join(results.settings["prognosis"]["at_risk"])
    horizons = joined(f"{months:g}" for months in table["horizon_months"].unique())
    schemes = " or ".join(map(_scheme, table["validation"].unique()))
    yield (
        f"In {at_risk}, conversion within {horizons} months was predicted from each volume (Suppa "
        "et al., 2015). Those who converted later, or whose follow-up was shorter, were left out, "
        f"and the Youden cut-off was evaluated by {schemes} cross-validation."
    )


def _scheme(validation: str) -> str:
    return validation.replace(" x ", " × ")
