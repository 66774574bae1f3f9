"""All schemes on the four feature sets, reading one person's draws at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hippobayes.arrays import FloatArray
from hippobayes.io.layout import Layout
from hippobayes.learn.ensembles import (
    SCHEMES,
    Scaling,
    Votes,
    fuse,
    stack_votes,
    train_ensembles,
)
from hippobayes.learn.ensembles_svm import HARD_MARGIN
from hippobayes.morphometry.draws import read_feature_draws, read_feature_mean
from hippobayes.morphometry.files import FEATURE_SETS, feature_path
from hippobayes.morphometry.settings import EnsembleSettings
from hippobayes.seeds import random_stream
from hippobayes.stats.performance import score_held_out

FUSED = "NaiveBayes"


@dataclass(frozen=True)
class FeatureResult:
    """One feature set's outcome. The moments are the training set's, in the features' units."""

    votes: Votes  # (people not trained on, schemes)
    penalty: float
    leave_one_out_rate: float
    mean: FloatArray  # (features,)
    sd: FloatArray  # (features,), between subjects
    covariance: FloatArray  # (features, features), within a subject: due to registration


def classify(
    layout: Layout, people: pd.DataFrame, settings: EnsembleSettings, seed: int
) -> dict[str, FeatureResult]:
    """`people` has scan, label, split and age; equal ages mean no age regression."""
    return {name: _classify_set(layout, name, people, settings, seed) for name in FEATURE_SETS}


def _classify_set(
    layout: Layout, name: str, people: pd.DataFrame, settings: EnsembleSettings, seed: int
) -> FeatureResult:
    train, test = people[people["split"] == "train"], people[people["split"] != "train"]
    paths = [feature_path(layout, scan, name) for scan in train["scan"]]
    ages, labels = train["age"].to_numpy(float), train["label"].to_numpy(bool)
    means = np.array([read_feature_mean(path) for path in paths])
    scaling = Scaling.fit(means, ages, ~labels)
    rng = random_stream(seed, "ensembles", name)
    draws, covariance = _training_draws(paths, ages, scaling, settings.models, rng)
    ensembles = train_ensembles(np.array([*map(scaling, means, ages)]), draws, labels, rng)
    votes = []
    for scan, age in zip(test["scan"], test["age"], strict=True):
        own = read_feature_draws(feature_path(layout, scan, name))
        scaled = scaling(own.mean, age), scaling(own.values(), age)
        rng = random_stream(seed, "ensembles", name, scan)
        votes.append(ensembles.vote(*scaled, settings.test_draws, rng))
    moments = means.mean(axis=0), means.std(axis=0, ddof=1), covariance
    chosen = ensembles.penalty, ensembles.leave_one_out_rate
    return FeatureResult(stack_votes(votes), *chosen, *moments)


def _training_draws(
    paths: list[Path], ages: FloatArray, scaling: Scaling, models: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Scaled draws (subjects, models, features), and their covariance about each one's mean."""
    features = len(scaling.sd)
    draws = np.empty((len(paths), models, features), np.float32)
    scatter = np.zeros((features, features), np.float32)
    for subject, (path, age) in enumerate(zip(paths, ages, strict=True)):
        own = read_feature_draws(path)
        values = own.values(rng.choice(len(own.codes), models, replace=models > len(own.codes)))
        draws[subject] = scaling(values, age)
        values -= own.mean.astype(np.float32)
        scatter += values.T @ values
    return draws, scatter / (len(paths) * models)


def prediction_table(people: pd.DataFrame, results: Mapping[str, FeatureResult]) -> pd.DataFrame:
    """A row for each scheme, feature set (and their fusion) and person who is not trained on."""
    test = people.loc[people["split"] != "train", ["participant_id", "scan", "label"]]
    by_set = {name: result.votes for name, result in results.items()}
    by_set[FUSED] = fuse(list(by_set.values()))
    parts = [
        test.assign(
            scheme=scheme,
            feature=name,
            probability=votes.probability[:, column],
            score=votes.score[:, column],
            called_positive=(votes.score[:, column] > 0).astype(int),
        )
        for column, scheme in enumerate(SCHEMES)
        for name, votes in by_set.items()
    ]
    return pd.concat(parts, ignore_index=True).astype({"label": "Int64"})


def summary_table(
    people: pd.DataFrame, predictions: pd.DataFrame, results: Mapping[str, FeatureResult]
) -> pd.DataFrame:
    """A row for each scheme and feature set."""
    sizes = {f"n_{part}": int((people["split"] == part).sum()) for part in ("train", "test")}
    rows = []
    for (scheme, name), part in predictions.groupby(["scheme", "feature"], sort=False):
        chosen = _penalty_columns(str(scheme), results.get(str(name)))
        rows.append({"scheme": scheme, "feature": name, **_performance(part), **chosen, **sizes})
    return pd.DataFrame(rows)


def _performance(predictions: pd.DataFrame) -> dict[str, float]:
    labels, scores = predictions["label"].to_numpy(bool), predictions["score"].to_numpy()
    found = score_held_out(labels, scores, scores > 0)
    return {
        "correct_rate": found.rates["accuracy"].value,
        "sensitivity": found.rates["sensitivity"].value,
        "specificity": found.rates["specificity"].value,
        "auc": found.auc.value,
        "auc_low": found.auc.low,
        "auc_high": found.auc.high,
    }


def _penalty_columns(scheme: str, result: FeatureResult | None) -> dict[str, float]:
    if result and SCHEMES[scheme][0] == "Original":
        return {"c": result.penalty, "loo_correct_rate": result.leave_one_out_rate}
    return {"c": HARD_MARGIN if result else np.nan, "loo_correct_rate": np.nan}
