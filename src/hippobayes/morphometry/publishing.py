"""The tables and maps that morphometry publishes for the cohort."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from hippobayes.io.archive import ArchiveFormat
from hippobayes.io.images import write_image
from hippobayes.io.layout import Layout
from hippobayes.io.results import write_result
from hippobayes.morphometry.classify import (
    FUSED,
    FeatureResult,
    prediction_table,
    summary_table,
)
from hippobayes.morphometry.convergence import TemplateProgress
from hippobayes.morphometry.draws import read_feature_draws
from hippobayes.morphometry.files import (
    FEATURE_SETS,
    feature_path,
    group_path,
    template_path,
    warps_path,
)
from hippobayes.morphometry.regions import read_regions
from hippobayes.morphometry.warps import read_warps

_COVARIANCE = ArchiveFormat("feature covariance", 1)
_RATES = ("correct_rate", "sensitivity", "specificity", "auc", "auc_low", "auc_high")
_UNITS = {
    **dict.fromkeys((*_RATES, "loo_correct_rate", "probability", "decimation"), "fraction"),
    "score": "log odds",
    "stiffness": "1/mm",
    "noise_precision": "1/(normalised intensity)²",
}


def publish(
    layout: Layout,
    people: pd.DataFrame,
    results: Mapping[str, FeatureResult],
    progress: TemplateProgress,
) -> list[Path]:
    return [
        *_write_tables(layout, people, results),
        *_write_template(layout, progress),
        *_write_moments(layout, people["scan"].iloc[0], results),
    ]


def _write_tables(
    layout: Layout, people: pd.DataFrame, results: Mapping[str, FeatureResult]
) -> list[Path]:
    predictions = prediction_table(people, results)
    fused = predictions[predictions["feature"] == FUSED]
    scores = fused.assign(method="morphometry-" + fused["scheme"])
    predictions, people = (table.dropna(subset="label") for table in (predictions, people))
    tables = {
        layout.group("ensembles.tsv"): summary_table(people, predictions, results),
        layout.group("ensembles_predictions.tsv"): predictions,
        group_path(layout, "registrations.tsv"): _registration_table(layout, people),
        layout.scores("morphometry"): scores[
            ["participant_id", "method", "label", "score", "called_positive"]
        ],
    }
    for path, table in tables.items():
        write_result(path, table, _UNITS)
    return list(tables)


def _registration_table(layout: Layout, people: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {**person, "feature": name, **found.numbers()}
        for person in people[["participant_id", "scan", "label", "split"]].to_dict("records")
        for name, found in read_warps(warps_path(layout, person["scan"])).items()
    ]
    return pd.DataFrame(rows).astype({"label": int})


def _write_template(layout: Layout, progress: TemplateProgress) -> list[Path]:
    files = []
    for (hemi, contrast), image in read_regions(template_path(layout, progress.round)).items():
        files.append(group_path(layout, f"hemi-{hemi}_template_{contrast}.nii.gz"))
        write_image(files[-1], image)
    return files


def _write_moments(
    layout: Layout, any_scan: str, results: Mapping[str, FeatureResult]
) -> list[Path]:
    files = []
    for name, result in results.items():
        stem = "hemi-{}_desc-{}".format(*FEATURE_SETS[name])
        grid = read_feature_draws(feature_path(layout, any_scan, name))
        for statistic, values in {"mean": result.mean, "sd": result.sd}.items():
            files.append(group_path(layout, f"{stem}_{statistic}.nii.gz"))
            write_image(files[-1], grid.image(values))
        files.append(group_path(layout, f"{stem}_covariance.npz"))
        _COVARIANCE.write(files[-1], {"covariance": result.covariance}, {"shape": grid.shape})
    return files
