"""The report's sections on the analyses of images: the ensembles, and the voxelwise models."""

import pandas as pd

from hippobayes.io.images import read_image
from hippobayes.report import formats, plots_maps, plots_scores
from hippobayes.report.blocks import (
    Block,
    Folded,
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
from hippobayes.report.results import Results
from hippobayes.report.section_scores import why_not
from hippobayes.tissues.template import load_template
from hippobayes.voxelwise.files import weights_path

_FUSED = "NaiveBayes"
_SCHEMES = (
    "Original is a single SVM. Bagging resamples the training people. Train+ trains on draws from "
    "each registration's posterior, and Test+ tests on them. TBM features are log Jacobians and "
    "VBM features are modulated grey matter, around the left (L) or right (R) hippocampus; "
    "NaiveBayes combines all four."
)


def morphometry_section(results: Results, gallery: Gallery) -> Section:
    table, predictions = results.table("ensembles"), results.table("ensembles_predictions")
    blocks = why_not(results, "morphometry")
    if table is not None and predictions is not None:
        columns = [
            *(words(name.capitalize(), table[name]) for name in ("scheme", "feature")),
            decimals("Correct", table["correct_rate"]),
            *(decimals(name.capitalize(), table[name]) for name in ("sensitivity", "specificity")),
            interval("AUC (95% interval)", table, "auc"),
        ]
        rates = plots_scores.ensemble_rates(table)
        confidence = plots_scores.confidence(predictions[predictions["feature"] != _FUSED])
        blocks += [
            Text(f"{_split(table)} {_SCHEMES}", "note"),
            gallery.add("ensembles", rates, "Each scheme on the people held out."),
            Folded("The ensembles as a table", [HtmlTable(columns, searchable=True)]),
            gallery.add(
                "ensembles_confidence",
                confidence,
                "How sure each scheme was of the people held out, over the four feature sets. "
                "Bars left of 0.5 are mistakes, and those near 0 are confident ones.",
            ),
        ]
    return Section(
        "morphometry", "Morphometry", blocks + folded_notes(results.notes("morphometry"))
    )


def voxelwise_section(results: Results, gallery: Gallery) -> Section:
    blocks = why_not(results, "voxelwise")
    if (table := results.table("voxelwise")) is not None:
        about = (
            "Logistic regression on grey matter in every voxel, under mixes of three penalties: "
        )
        about += "l2 shrinks weights, l1 sets them to zero, and tv makes neighbours alike."
        blocks += [Text(f"{_split(table)} {about}", "note"), _mixes(table)]
        blocks += _weights(results, gallery, table)
    return Section("voxelwise", "Voxelwise", blocks + folded_notes(results.notes("voxelwise")))


def _split(table: pd.DataFrame) -> str:
    row = table.iloc[0]
    return f"Trained on {row.n_train} people and tested on {row.n_test} others."


def _mixes(table: pd.DataFrame) -> HtmlTable:
    return HtmlTable(
        [
            words("Penalties", table["mix"]),
            *(decimals(name.capitalize(), table[name]) for name in ("sensitivity", "specificity")),
            decimals("Balanced rate", table["balanced_rate"]),
            numbers("Its p", formats.p_value, table["p_balanced_rate"]),
            interval("AUC (95% interval)", table, "auc"),
            decimals("Voxels with a weight", table["nonzero_voxels"], 0),
            words("Converged", table["converged"].map({True: "yes", False: "no"})),
        ]
    )


def _weights(results: Results, gallery: Gallery, table: pd.DataFrame) -> list[Block]:
    maps = {mix: read_image(weights_path(results.layout, mix)) for mix in table["mix"]}
    caption = (
        "Each model's weights on the template, in planes through the left hippocampus. In blue, "
        f"less grey matter speaks for {results.contrast[1]}. A weight is no test of significance."
    )
    return [gallery.add("weights", plots_maps.weight_maps(maps, load_template()), caption)]
