"""The report's sections on telling groups apart by their volumes, and on prognosis."""

from collections.abc import Sequence

import pandas as pd

from hippobayes.report import formats
from hippobayes.report.blocks import (
    Block,
    Column,
    Folded,
    Heading,
    HtmlTable,
    Section,
    Text,
    decimals,
    folded_notes,
    interval,
    numbers,
    words,
)
from hippobayes.report.gallery import Gallery
from hippobayes.report.plots import scores as plots_scores
from hippobayes.report.plots.visits import conversion_curves
from hippobayes.report.tables import CohortTables

# The curves that are drawn are fixed beforehand. The tables have all.
_PANELS = {
    "Subfield model": ("WH-PE", "SF-PE", "SF-SP", "SF-AS"),
    "Other approaches": (
        *("HGMV_adjusted", "WH-FS", "SF-FS"),
        *("morphometry-BaggingTrain+Test+", "voxelwise-l2+l1+tv"),
    ),
}
_PROGNOSTIC = ("HGMV_adjusted", "HPV_adjusted", "WH-PE", "WH-SP")
_NAMES = (
    "WH is the whole hippocampus and SF its subfields, both over the intracranial volume. PE uses "
    "point estimates, SP posterior means, AS all the posterior's samples, and FS FreeSurfer's "
    "volumes. The subfields are combined by a linear discriminant, or by a quadratic one (QDA); "
    "“PE-on-SP” is trained on the first and tested on the second. HGMV, HWMV and HPV are grey "
    "matter, white matter and both within the hippocampus mask, adjusted for age and head size."
)
_ROC_NOTE = (
    "No score was fitted to its own person's diagnosis, and no cut-off to the people it was tried "
    "on. The best of many methods looks better than it is: choose one before you look."
)
_DELONG_NOTE = (
    "DeLong's paired test, on the people whom both methods scored; z is positive where A is "
    "better. Holm's correction covers every pair."
)


def classification_section(results: CohortTables, gallery: Gallery) -> Section:
    roc, predictions = results.table("roc"), results.table("predictions")
    blocks = why_not(results, "classify")
    if roc is not None and predictions is not None:
        chosen = {title: _of(predictions, names) for title, names in _PANELS.items()}
        chosen = {title: rows for title, rows in chosen.items() if not rows.empty}
        chosen = chosen or {"": _of(predictions, list(roc["method"][:4]))}
        contrast = f"{results.contrast[1]} against {results.contrast[0]}"
        sizes = [words("Controls", roc["n_control"], ""), words("Positive", roc["n_positive"], "")]
        blocks += [
            *[Text(_NAMES, "note")] * bool(roc["method"].eq("WH-PE").any()),
            gallery.add(
                "roc",
                plots_scores.roc_curves(chosen),
                f"ROC curves for {contrast}, from out-of-sample scores, each with its area.",
            ),
            gallery.add(
                "auc", plots_scores.areas(roc), "Each method's area, with DeLong's 95% interval."
            ),
            Folded(
                "The areas and rates as a table",
                [HtmlTable([*_roc_columns(roc), *sizes], _ROC_NOTE)],
            ),
            *_delong(results.table("delong"), next(iter(chosen.values()))["method"].unique()),
        ]
    blocks += folded_notes(results.notes("classify"))
    return Section("classification", "Classification", blocks)


def prognosis_section(results: CohortTables, gallery: Gallery) -> Section:
    table, predictions = results.table("prognosis"), results.table("prognosis_predictions")
    blocks = why_not(results, "prognosis") + _survival(results, gallery)
    if table is not None and predictions is not None:
        shown = _of(predictions, _PROGNOSTIC)
        shown = _of(predictions, list(table["method"].unique()[:4])) if shown.empty else shown
        curves = {
            f"Within {months:g} months": rows for months, rows in shown.groupby("horizon_months")
        }
        at_risk = " or ".join(results.cohort.prognosis.at_risk)
        caption = f"ROC curves for who in {at_risk} converted, each with its area."
        blocks += [
            _outcomes(table),
            gallery.add("prognosis", plots_scores.roc_curves(curves), caption),
        ]
        blocks.append(HtmlTable([_horizons(table), *_roc_columns(table)], _ROC_NOTE))
        if (tests := results.table("prognosis_delong")) is not None:
            pairs = HtmlTable(
                [_horizons(tests), *_delong_columns(tests)], _DELONG_NOTE, searchable=True
            )
            blocks.append(Folded(f"All {len(tests)} comparisons of methods", [pairs]))
    return Section("prognosis", "Prognosis", blocks + folded_notes(results.notes("prognosis")))


def _survival(results: CohortTables, gallery: Gallery) -> list[Block]:
    if (curves := results.table("kaplan_meier")) is None:
        return []
    methods = [name for name in curves["method"].unique() if name != "all"]
    shown = [name for name in methods if name in _PROGNOSTIC] or methods
    caption = "Kaplan-Meier curves of conversion: with a 95% interval, and by thirds of a measure."
    blocks: list[Block] = [gallery.add("conversion", conversion_curves(curves, shown[:2]), caption)]
    if (cox := results.table("survival")) is not None:
        columns = [
            words("Method", cox["method"]),
            *(
                decimals(heading, cox[n], 0)
                for heading, n in (("People", "n"), ("Events", "events"))
            ),
            interval("Hazard ratio (95% interval)", cox, "hazard_ratio"),
            words("Per", cox["per"]),
            numbers("p", formats.p_value, cox["p"]),
            decimals("Concordance", cox["concordance"]),
            numbers("p, proportional hazards", formats.p_value, cox["p_proportional"]),
        ]
        blocks.append(HtmlTable(columns, "Cox models of everyone at risk, censored people too."))
    return blocks


def why_not(results: CohortTables, analysis: str) -> list[Block]:
    """The reason that an analysis did not run, if it was asked for and did not."""
    reason = results.not_run.get(analysis)
    return [Text(f"Not run: {reason}.", "warn")] if reason else []


def _of(predictions: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    return predictions[predictions["method"].isin(methods)]


def _horizons(table: pd.DataFrame) -> Column:
    return numbers("Months", formats.significant, table["horizon_months"])


def _outcomes(table: pd.DataFrame) -> HtmlTable:
    headings = {
        "n_converted": "Converted",
        "n_stable": "Stable",
        "n_converted_later": "Left out: converted later",
        "n_short_follow_up": "Left out: short follow-up",
    }
    counts = table.groupby("horizon_months", as_index=False)[list(headings)].max()
    return HtmlTable([_horizons(counts), *(decimals(h, counts[n], 0) for n, h in headings.items())])


def _roc_columns(roc: pd.DataFrame) -> list[Column]:
    return [
        words("Method", roc["method"]),
        interval("AUC (95% interval)", roc, "auc"),
        *(
            interval(rate.capitalize(), roc, f"{rate}_cv")
            for rate in ("accuracy", "sensitivity", "specificity")
        ),
        words("Validation", roc["validation"]),
    ]


def _delong(tests: pd.DataFrame | None, headline: Sequence[str]) -> list[Block]:
    if tests is None:
        return []
    main = tests[tests["method_a"].isin(headline) & tests["method_b"].isin(headline)]
    main = tests if main.empty else main
    blocks: list[Block] = [Heading("Is one method better than another?")]
    blocks.append(HtmlTable(_delong_columns(main), _DELONG_NOTE))
    if len(main) < len(tests):
        blocks.append(
            Folded(f"All {len(tests)} pairs", [HtmlTable(_delong_columns(tests), searchable=True)])
        )
    return blocks


def _delong_columns(tests: pd.DataFrame) -> list[Column]:
    return [
        words("A", tests["method_a"]),
        words("B", tests["method_b"]),
        decimals("AUC of A", tests["auc_a"]),
        decimals("AUC of B", tests["auc_b"]),
        decimals("z", tests["z"]),
        numbers("p, two-sided", formats.p_value, tests["p_two_sided"]),
        numbers("p, Holm", formats.p_value, tests["p_holm"]),
    ]
