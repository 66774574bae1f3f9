"""Accuracy, convergence and repeatability on the labelled scans, and whole heads."""

import runpy

import pandas as pd

from validation.common import LABELLED, SHARED, Figure, volumes_of

# The mean Dice of run_samseg 0.4a0 with its defaults, and the scans on which it was measured.
SAMSEG_DICE = 0.786
SAMSEG_SCANS = r"sub-(?:1001|1003|1004|11)"
HEADS = {
    "colin27": "heads/colin27.nii.gz",
    "submillimetre": "heads/submillimetre.nii.gz",
    "oasis": "freesurfer/OAS1_0001_MR1/mri/orig.mgz",
}


def labelled(workspace):
    output = workspace.labelled()
    scorer = runpy.run_path(str(SHARED / "tools" / "score.py"))
    summary, dice = scorer["summarise"](LABELLED, output), scorer["overlaps"](LABELLED, output)
    dice = dice[["L", "R"]].mean(axis=1)
    groups = pd.read_csv(LABELLED / "participants.tsv", sep="\t", index_col=0).group
    by_age = dice.groupby(groups[dice.index.str.split("_").str[0]].to_numpy()).mean()
    sampled = volumes_of(output, "mcmc")
    converged = ((sampled.ess >= 200) & (sampled.rhat <= 1.05)).groupby("scan").all()
    yield Figure("hippocampus Dice, mean", summary["dice_mean"], 0.80)
    yield Figure("hippocampus Dice, least", summary["dice_min"], 0.72)
    yield Figure(
        "hippocampus Dice on SAMSEG's scans", dice.filter(regex=SAMSEG_SCANS).mean(), SAMSEG_DICE
    )
    yield Figure(
        "hippocampus Dice, young less older", by_age["young"] - by_age["older"], -0.04, 0.04
    )
    yield Figure("GM Dice", summary["dice_gm"], 0.82)
    yield Figure("WM Dice", summary["dice_wm"], 0.88)
    yield Figure("ICV against eTIV, r", summary["icv_r"], 0.9)
    yield Figure("scans converged, of 17", converged.sum(), 16)
    yield from repeatability("repeat scans", summary)


def repeatability(what, summary):
    yield Figure(f"{what}: whole differs by, mean %", summary["retest_whole_percent"], most=2)
    yield Figure(
        f"{what}: subfields differ by, median %", summary["retest_subfield_percent"], most=3
    )
    yield Figure(f"{what}: share within the 95% bars", summary["retest_covered"], 0.85)
    yield Figure(f"{what}: RMS of z", summary["retest_z_rms"], most=1.3)


def run_heads(workspace):
    table = workspace.folder / "heads.tsv"
    paths = [SHARED / "data" / path for path in HEADS.values()]
    pd.DataFrame({"participant_id": list(HEADS), "path": paths}).to_csv(
        table, sep="\t", index=False
    )
    return workspace.run(table, "heads", "map")


def heads(workspace):
    whole = volumes_of(run_heads(workspace), "map").xs("hippocampus", level=2)
    for name in HEADS:
        for hemi in "LR":
            volume = whole.volume_mm3[f"sub-{name}", hemi] / 1000
            yield Figure(f"whole head {name}, {hemi}, cm³", volume, 2, 6.5)
