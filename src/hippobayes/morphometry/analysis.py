"""The group step: who takes part, and the tables and maps that are published."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hippobayes.errors import InputError
from hippobayes.io.archive import ArchiveFormat
from hippobayes.io.images import write_image
from hippobayes.io.layout import Layout
from hippobayes.io.records import Record, read_record
from hippobayes.io.results import write_result
from hippobayes.morphometry.classify import (
    FUSED,
    FeatureResult,
    classify,
    prediction_table,
    summary_table,
)
from hippobayes.morphometry.draws import FEATURE_SETS, feature_path, read_feature_draws
from hippobayes.morphometry.paths import template_path, warps_path
from hippobayes.morphometry.progress import TOLERANCE, TemplateProgress, read_progress
from hippobayes.morphometry.regions import read_regions
from hippobayes.morphometry.warps import read_warps

_COVARIANCE = ArchiveFormat("feature covariance", 1)
_FEWEST = {"train": 2, "test": 1}  # of each group; choosing C leaves one out
_NAMED = 5  # people listed in a warning
_RATES = ("correct_rate", "sensitivity", "specificity", "auc", "auc_low", "auc_high")
_UNITS = {
    **dict.fromkeys((*_RATES, "loo_correct_rate", "probability", "decimation"), "fraction"),
    "score": "log odds",
    "stiffness": "1/mm",
    "noise_precision": "1/(normalised intensity)²",
}


def analyse(layout: Layout, cohort: pd.DataFrame, settings: Mapping[str, Any], seed: int) -> Record:
    """`settings` holds age_column, regress_age, rounds, models and test_draws."""
    people = cohort[cohort["label"].notna() & cohort["split"].isin(list(_FEWEST))]
    people, failed = _with_features(layout, people)
    people, ageless = _with_ages(people, settings["age_column"], settings["regress_age"])
    _check_split(people)
    results = classify(layout, people, settings, seed)
    progress = read_progress(layout, settings["rounds"])
    files = [
        *_write_tables(layout, people, results),
        *_write_template(layout, progress),
        *_write_moments(layout, people["scan"].iloc[0], results),
    ]
    metrics = {"template_rounds": progress.round, "template_change": progress.change}
    return Record(
        warnings=[*failed, *ageless, *_template_warnings(progress)],
        metrics={name: value for name, value in metrics.items() if value},
        files=files,
    )


def _with_features(layout: Layout, people: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    usable = [not read_record(layout.record(scan, "features")).failure for scan in people["scan"]]
    return _keep(people, np.array(usable, bool), "no features (see scans.tsv)")


def _with_ages(
    people: pd.DataFrame, column: str | None, regress: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Add `age`, which is the same for all where it is not to be regressed out."""
    if not regress or column is None:
        note = "age was not regressed out, as the participants table has no column 'age'"
        return people.assign(age=0.0), [note] if regress else []
    ages = pd.to_numeric(people[column], errors="coerce").astype(float)
    if not np.isfinite(ages).any():
        raise InputError(f"the column '{column}' holds no ages: set morphometry.regress_age=false")
    return _keep(people.assign(age=ages), np.isfinite(ages), "an age that is missing or no number")


def _keep(people: pd.DataFrame, kept: Any, reason: str) -> tuple[pd.DataFrame, list[str]]:
    lost = list(people.loc[~kept, "participant_id"])
    more = f" and {len(lost) - _NAMED} more" if len(lost) > _NAMED else ""
    return people[kept], [
        f"left out for {reason}: {', '.join(lost[:_NAMED])}{more}"
    ] if lost else []


def _check_split(people: pd.DataFrame) -> None:
    for part, fewest in _FEWEST.items():
        labels = people.loc[people["split"] == part, "label"]
        cases, controls = int((labels == 1).sum()), int((labels == 0).sum())
        if min(cases, controls) < fewest:
            raise InputError(
                f"the {part} set has {cases} positive and {controls} control subjects with a "
                f"usable scan, and needs at least {fewest} of each"
            )


def _template_warnings(progress: TemplateProgress) -> list[str]:
    if progress.change is None or progress.converged:
        return []
    return [
        f"the study template still changed by {progress.change:.1%} in round {progress.round}, "
        f"where under {TOLERANCE:.0%} is wanted: raise morphometry.template_rounds"
    ]


def _write_tables(
    layout: Layout, people: pd.DataFrame, results: Mapping[str, FeatureResult]
) -> list[Path]:
    predictions = prediction_table(people, results)
    fused = predictions[predictions["feature"] == FUSED]
    scores = fused.assign(method="morphometry-" + fused["scheme"])
    tables = {
        layout.group("ensembles.tsv"): summary_table(people, predictions, results),
        layout.group("ensembles_predictions.tsv"): predictions,
        layout.group("morphometry", "registrations.tsv"): _registration_table(layout, people),
        layout.work("scores", "morphometry.tsv"): scores[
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
        files.append(layout.group("morphometry", f"hemi-{hemi}_template_{contrast}.nii.gz"))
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
            files.append(layout.group("morphometry", f"{stem}_{statistic}.nii.gz"))
            write_image(files[-1], grid.image(values))
        files.append(layout.group("morphometry", f"{stem}_covariance.npz"))
        _COVARIANCE.write(files[-1], {"covariance": result.covariance}, {"shape": grid.shape})
    return files
