"""Accuracy, convergence and repeatability on the labelled scans, and whole heads."""

from collections.abc import Iterator
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd

from hippobayes.centiles.measures import sd_of_both
from hippobayes.structures import AMYGDALA, TEMPORAL_HORN, WHOLE
from validation import scoring
from validation.common import DATA, LABELLED, Figure, Workspace, volumes_of
from validation.scoring import figures

# The mean Dice of run_samseg 0.4a0 with its defaults, and the scans on which it was measured.
SAMSEG_DICE = 0.786
SAMSEG_SCANS = r"sub-(?:1001|1003|1004|11)"
HEADS = {
    "colin27": "heads/colin27.nii.gz",
    "submillimetre": "heads/submillimetre.nii.gz",
    "oasis": "freesurfer/OAS1_0001_MR1/mri/orig.mgz",
}
LIMITS = {
    "mean Dice": (0.825, inf),
    "lowest Dice": (0.77, inf),
    "r": (0.75, inf),
    "scans flagged": (0, 1),
    "scans not converged": (0, 0),
}
REGION_LIMITS = {
    AMYGDALA.name: {"mean Dice": (0.72, inf), "r": (0.6, inf)},
    TEMPORAL_HORN.name: {"r": (0.7, inf)},
}
REPEAT_LIMITS = {
    "whole differs by, mean %": (-inf, 1.5),
    "subfields differ by, median %": (-inf, 3.0),
    "share within the 95% bars": (0.85, inf),
    "RMS of z": (-inf, 1.3),
}


def labelled(workspace: Workspace) -> Iterator[Figure]:
    output = workspace.labelled()
    table, tissues = scoring.overlaps(LABELLED, output), scoring.tissue_dice(LABELLED, output)
    people = pd.read_csv(LABELLED / "participants.tsv", sep="\t", index_col=0)
    yield from figures("labelled", scoring.agreement(table) | scoring.scan_verdicts(output), LIMITS)
    yield from scoring.scored("labelled", LABELLED, output, REGION_LIMITS)
    yield from _both_sides(table)
    by_scan = table["dice"].groupby("scan").mean()
    yield Figure("Dice on SAMSEG's scans", by_scan.filter(regex=SAMSEG_SCANS).mean(), SAMSEG_DICE)
    by_age = table["dice"].groupby(table["participant_id"].map(people["group"])).mean()
    yield Figure("Dice, young less older", by_age["young"] - by_age["older"], -0.04, 0.04)
    yield Figure("GM Dice", round(tissues["GM"].mean(), 3), 0.848)
    yield Figure("WM Dice", round(tissues["WM"].mean(), 3), 0.921)
    icv = table.groupby("participant_id")["icv_mm3"].mean()
    yield Figure("ICV against eTIV, r", round(icv.corr(people["etiv_ml"]), 3), 0.957)
    rows = volumes_of(output, "mcmc").reset_index()
    rows = rows.set_index(["session_id", "participant_id", "hemi", "structure"])
    repeats = scoring.repeatability(rows.loc["ses-1"], rows.loc["ses-2"])
    yield from figures("repeat scans", repeats, REPEAT_LIMITS)
    rows = volumes_of(output, "mcmc", "regions").reset_index()
    pairs = rows.pivot_table("volume_mm3", ["structure", "participant_id", "hemi"], "session_id")
    gaps = 200 * (pairs["ses-2"] - pairs["ses-1"]).abs() / (pairs["ses-2"] + pairs["ses-1"])
    for name, gap in gaps.groupby("structure").mean().items():
        most = inf if name == TEMPORAL_HORN.name else 3
        yield Figure(f"repeat scans: {name} differs by, mean %", gap, most=most)


def _both_sides(table: pd.DataFrame) -> Iterator[Figure]:
    """Where `SIDE_CORRELATION` comes from."""
    errors = np.log(table["volume_mm3"] / table["truth"]).unstack()
    yield Figure("labelled: correlation of the sides' errors", errors["L"].corr(errors["R"]))
    both = table.groupby("scan")[["volume_mm3", "truth", "dice"]].sum()
    both["sd_mm3"] = sd_of_both(*table["sd_mm3"].unstack().to_numpy().T)
    yield Figure("labelled, both sides: RMS of z", scoring.agreement(both)["RMS of z"], 0.7, 1.4)


def run_heads(workspace: Workspace) -> Path:
    table = workspace.folder / "heads.tsv"
    paths = [DATA / path for path in HEADS.values()]
    pd.DataFrame({"participant_id": list(HEADS), "path": paths}).to_csv(
        table, sep="\t", index=False
    )
    return workspace.run(table, "heads", "map")


def heads(workspace: Workspace) -> Iterator[Figure]:
    whole = volumes_of(run_heads(workspace), "map").xs(WHOLE, level=2)
    for name in HEADS:
        for hemi in "LR":
            volume = whole.volume_mm3[f"sub-{name}", hemi] / 1000
            yield Figure(f"whole head {name}, {hemi}, cm³", volume, 2, 6.5)
