"""The tables and maps that the voxelwise analysis publishes."""

from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hippobayes.arrays import BoolArray, FloatArray
from hippobayes.io.images import Image, write_image
from hippobayes.io.layout import Layout
from hippobayes.io.results import write_result
from hippobayes.stats.performance import mcnemar, p_against_chance, score_held_out
from hippobayes.voxelwise.design import GreyMatterMaps, SplitCohort
from hippobayes.voxelwise.files import map_path, strengths_path, summary_path, weights_path
from hippobayes.voxelwise.mixes import FittedMix

Scores = dict[str, FloatArray]  # some people's log odds, by mix
UNITS = dict.fromkeys(["sensitivity", "specificity", "balanced_rate"], "proportion")
UNITS |= {"log_loss": "nats", "score": "log odds"}
_SCORE_COLUMNS = ["participant_id", "method", "label", "score", "called_positive"]


def write_tables(
    layout: Layout, people: SplitCohort, mask: BoolArray, fits: list[FittedMix]
) -> list[Path]:
    test, others = people.test, people.others
    scores = _scores(test, mask, fits)
    summary = pd.DataFrame([_summary(fit, test.labels, scores) for fit in fits])
    sizes = {"mask_voxels": mask.sum(), "n_train": len(people.train.ids), "n_test": len(test.ids)}
    rows = _score_rows(test.ids, test.labels.astype(int), scores)
    rows += _score_rows(others.ids, [None] * len(others.ids), _scores(others, mask, fits))
    tables = {
        summary_path(layout): summary.assign(**sizes),
        strengths_path(layout): _trials(fits),
        layout.scores("voxelwise"): pd.DataFrame(rows, columns=_SCORE_COLUMNS).astype(
            {"label": "Int64"}
        ),
    }
    for path, table in tables.items():
        write_result(path, table, UNITS)
    return list(tables)


def _scores(people: GreyMatterMaps, mask: BoolArray, fits: list[FittedMix]) -> Scores:
    log_odds = [[fit.log_odds(row) for fit in fits] for row in people.rows(mask)]
    # Rounding makes an empty model's scores exactly zero, so that it calls nobody positive.
    by_mix = np.reshape(log_odds, (-1, len(fits))).T.round(9)
    return {fit.mix.name: scores for fit, scores in zip(fits, by_mix, strict=True)}


def _summary(fit: FittedMix, labels: BoolArray, scores: Scores) -> dict[str, Any]:
    own, other = scores[fit.mix.name], fit.mix.compared_with
    found = score_held_out(labels, own, own > 0)
    return {
        "mix": fit.mix.name,
        **{rate: found.rates[rate].value for rate in ("sensitivity", "specificity")},
        "balanced_rate": found.balanced_rate,
        **p_against_chance(labels, own > 0),
        "auc": found.auc.value,
        "auc_low": found.auc.low,
        "auc_high": found.auc.high,
        "compared_with": other,
        "p_mcnemar": mcnemar(labels, own > 0, scores[other] > 0) if other else np.nan,
        **fit.penalties,
        "relative_strength": fit.chosen.relative_strength,
        "nonzero_voxels": np.count_nonzero(fit.solution.weights),
        "duality_gap": fit.solution.error,
        "converged": bool(fit.solution.converged),
    }


def _trials(fits: list[FittedMix]) -> pd.DataFrame:
    return pd.DataFrame(
        {"mix": fit.mix.name, **asdict(trial), "chosen": trial is fit.chosen}
        for fit in fits
        for trial in fit.trials
    )


def _score_rows(ids: list[str], labels: Collection[int | None], scores: Scores) -> list[tuple]:
    return [
        (person, f"voxelwise-{name}", label, score, int(score > 0))
        for name, values in scores.items()
        for person, label, score in zip(ids, labels, values, strict=True)
    ]


def write_maps(layout: Layout, mean: Image, mask: BoolArray, fits: list[FittedMix]) -> list[Path]:
    maps = {map_path(layout, "mean_gm"): mean.data, map_path(layout, "mask"): mask}
    for fit in fits:
        weights = np.zeros(mask.shape, np.float32)
        weights[mask] = fit.solution.weights
        maps[weights_path(layout, fit.mix.name)] = weights
    for path, data in maps.items():
        write_image(path, Image(data, mean.affine))
    return list(maps)
