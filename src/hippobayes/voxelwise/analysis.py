"""The group step: fit the six mixes on the training people, and test them on the others."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hippobayes.arrays import BoolArray, FloatArray
from hippobayes.io.images import Image, write_image
from hippobayes.io.layout import Layout
from hippobayes.io.records import Record
from hippobayes.io.results import read_result, write_result
from hippobayes.learn.penalties import TotalVariation
from hippobayes.seeds import random_stream
from hippobayes.stats.roc import auc, auc_interval
from hippobayes.stats.validation import stratified_folds
from hippobayes.voxelwise.mixes import MIXES, FittedMix, Search, Training, fit_mix
from hippobayes.voxelwise.rates import classification_rates, mcnemar
from hippobayes.voxelwise.sample import GreyMatterMaps, grey_matter_mask, split_people

Scores = dict[str, FloatArray]  # the test people's log odds, by mix
UNITS = dict.fromkeys(["sensitivity", "specificity", "balanced_rate"], "proportion")
UNITS |= {"log_loss": "nats", "score": "log odds"}


def analyse(layout: Layout, cohort: Path, settings: Mapping[str, Any], seed: int) -> Record:
    """`settings` is the config section, with `covariates` spelt as in the table `cohort`."""
    train, test, notes = split_people(layout, read_result(cohort), settings["covariates"])
    mean = train.mean_map()
    mask = grey_matter_mask(mean, settings["mask_threshold"])
    folds = stratified_folds(train.labels, settings["folds"], 1, random_stream(seed, "voxelwise"))
    training = Training(train.matrix(mask), train.labels, TotalVariation(mask), folds[0])
    search = Search(settings["strengths"], settings["tolerance"], settings["max_iterations"])
    fits = [fit_mix(training, mix, search) for mix in MIXES]
    log_odds = np.array([[fit.log_odds(row) for fit in fits] for row in test.rows(mask)])
    # Rounding makes an empty model's scores exactly zero, so that it calls nobody positive.
    scores = dict(zip((mix.name for mix in MIXES), log_odds.T.round(9), strict=True))
    summary = pd.DataFrame([_summary(fit, test.labels, scores) for fit in fits])
    sizes = {"mask_voxels": mask.sum(), "n_train": len(train.ids), "n_test": len(test.ids)}
    tables = {
        layout.group("voxelwise.tsv"): summary.assign(**sizes),
        layout.group("voxelwise", "strengths.tsv"): _trials(fits),
        layout.work("scores", "voxelwise.tsv"): _score_table(test, scores),
    }
    for path, table in tables.items():
        write_result(path, table, UNITS)
    files = [*tables, *_write_maps(layout, mean, mask, fits)]
    return Record(warnings=notes + _cautions(fits), files=files)


def _summary(fit: FittedMix, labels: BoolArray, scores: Scores) -> dict[str, Any]:
    own, other = scores[fit.mix.name], fit.mix.compared_with
    return {
        "mix": fit.mix.name,
        **classification_rates(labels, own > 0),
        **_area(labels, own),
        "compared_with": other,
        "p_mcnemar": mcnemar(labels, own > 0, scores[other] > 0) if other else np.nan,
        **fit.penalties,
        "relative_strength": fit.chosen.relative_strength,
        "nonzero_voxels": np.count_nonzero(fit.solution.weights),
        "duality_gap": fit.solution.error,
        "converged": bool(fit.solution.converged),
    }


def _area(labels: BoolArray, scores: FloatArray) -> dict[str, float]:
    if min(labels.sum(), (~labels).sum()) < 2:
        return {"auc": auc(labels, scores), "auc_low": np.nan, "auc_high": np.nan}
    area = auc_interval(labels, scores)
    return {"auc": area.value, "auc_low": area.low, "auc_high": area.high}


def _trials(fits: list[FittedMix]) -> pd.DataFrame:
    return pd.DataFrame(
        {"mix": fit.mix.name, **asdict(trial), "chosen": trial is fit.chosen}
        for fit in fits
        for trial in fit.trials
    )


def _score_table(test: GreyMatterMaps, scores: Scores) -> pd.DataFrame:
    columns = ["participant_id", "method", "label", "score", "called_positive"]
    rows = [
        (person, f"voxelwise-{name}", int(label), score, int(score > 0))
        for name, values in scores.items()
        for person, label, score in zip(test.ids, test.labels, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=columns)


def _write_maps(layout: Layout, mean: Image, mask: BoolArray, fits: list[FittedMix]) -> list[Path]:
    maps = {"mean_gm": mean.data, "mask": mask}
    for fit in fits:
        weights = np.zeros(mask.shape, np.float32)
        weights[mask] = fit.solution.weights
        maps[f"mix-{fit.mix.name.replace('+', '')}_weights"] = weights
    paths = [layout.group("voxelwise", f"{name}.nii.gz") for name in maps]
    for path, data in zip(paths, maps.values(), strict=True):
        write_image(path, Image(data, mean.affine))
    return paths


def _cautions(fits: list[FittedMix]) -> list[str]:
    capped = [
        f"{fit.mix.name} reached voxelwise.max_iterations with a duality gap of "
        f"{fit.solution.error:.1e}"
        for fit in fits
        if not fit.solution.converged
    ]
    empty = [
        f"{fit.mix.name} uses no voxel at the strength that did best in the training set"
        for fit in fits
        if not fit.solution.weights.any()
    ]
    return capped + empty
