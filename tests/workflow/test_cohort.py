"""A small simulated cohort of two groups, one of them seen twice, through every target."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from bids import BIDSLayout

from hippobayes.change.draws import read_change_draws
from hippobayes.io.images import write_image
from hippobayes.io.results import read_result
from hippobayes.morphometry.draws import read_feature_draws
from hippobayes.simulate.scan import simulate_scan
from hippobayes.subfields.draws import read_draws
from tests.workflow.running import HIPPOBAYES

pytestmark = pytest.mark.workflow

LOSSES = {"a": 0.0, "b": 0.04, "c": 0.02, "d": 0.3, "e": 0.34, "f_ses-pre": 0.25, "f_ses-post": 0.3}
PEOPLE = {
    "id": list("abcdef"),
    "dx": ["CN"] * 3 + ["AD"] * 3,
    "age": [70, 75, 80, 72, 77, 79],
    "conversion_months": [None] * 3 + [6, 12, 18],
    "follow_up_months": 36,
}
SETTINGS = {
    "sampling": {"warmup": 10, "first_draws": 20, "max_draws": 20, "min_ess": 1, "max_rhat": 9},
    "prognosis": {"at_risk": ["CN", "AD"], "horizons": [24], "repeats": 1},
    "morphometry": {"draws": 20, "models": 5, "regress_age": False},
    "voxelwise": {"folds": 2, "strengths": [0.3]},
    "change": {"knots_mm": 5},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The output folder, and each scan's true volumes."""
    folder, truths = tmp_path_factory.mktemp("cohort"), {}
    for name, loss in LOSSES.items():
        scan = simulate_scan(name[0], loss, visit=1 + name.endswith("post"))
        write_image(folder / "in" / f"sub-{name}_T1w.nii", scan.image)
        truths[f"sub-{name}"] = scan.volumes.set_index(["hemi", "structure"])["volume_mm3"]
    pd.DataFrame(PEOPLE).to_csv(folder / "in" / "participants.csv", index=False)
    (folder / "in" / "dataset_description.json").write_text('{"Simulated": true}')
    (folder / "settings.json").write_text(json.dumps(SETTINGS))
    options = ["--group", "dx", "--positive", "AD", "--preset", "quick", "--cores", "2"]
    command = [*HIPPOBAYES, "run", "in", "out", "--configfile", "settings.json", *options]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "left out" not in run.stdout
    return folder / "out", pd.concat(truths, names=["scan"]).xs("hippocampus", level="structure")


def table(study, name):
    return read_result(study[0] / "group" / f"{name}.tsv")


def test_volumes_follow_the_truth(study):
    whole = table(study, "volumes").query("structure == 'hippocampus' and method == 'mcmc'")
    found = whole.set_index(["scan", "hemi"])["volume_mm3"][study[1].index]
    assert np.polyfit(np.log(study[1]), np.log(found), 1)[0] == pytest.approx(1, abs=0.2)
    assert whole["model"].nunique() == 1 and set(whole["outline"]) == {"learnt"}
    assert set(table(study, "scans")["status"]) == {"ok"}


def test_every_analysis_gives_its_table_its_section_and_its_sheet(study):
    assert table(study, "roc").set_index("method").at["WH-SP", "auc"] == 1
    assert (
        table(study, "differences").query("measure == 'hippocampus_mean'")["percent"].item() < -15
    )
    page = (study[0] / "report.html").read_text(encoding="utf-8")
    for section in ("volumes", "change", "classification", "prognosis", "morphometry", "voxelwise"):
        assert f'<section id="{section}"' in page
    assert "group/figures/features.svg" in page and "report/sub-f_change.html" in page
    sheets = openpyxl.load_workbook(study[0] / "group" / "tables.xlsx", read_only=True).sheetnames
    assert {"volumes", "changes", "roc", "prognosis", "ensembles", "voxelwise"} <= set(sheets)


def test_change_comes_from_the_images_in_the_order_that_the_names_mean(study):
    output, truth = study
    rows = table(study, "changes").query("structure == 'hippocampus' and hemi != 'mean'")
    assert set(zip(rows["from"], rows["source"], strict=True)) == {
        ("sub-f_ses-pre", "registration")
    }
    true = 100 * (truth["sub-f_ses-post"] / truth["sub-f_ses-pre"] - 1)
    np.testing.assert_allclose(rows["percent"], true, rtol=0.25)
    assert abs(table(study, "visit_pairs")["scale_percent"].item()) < 0.3
    change = read_change_draws(output / "sub-f/change/sub-f_hemi-L_desc-change_draws.npz")
    assert 100 * np.expm1(change.mean[1, -1]) == pytest.approx(rows["percent"].iloc[0])


def test_the_published_draws_open_as_the_manual_shows(study):
    draws = read_draws(str(study[0] / "sub-a/anat/sub-a_hemi-L_draws.npz"))
    volumes = dict(zip(draws.structures, np.moveaxis(draws.volumes, -1, 0), strict=True))
    assert 0.1 < np.median(volumes["CA1"] / volumes["hippocampus"]) < 0.5
    features = read_feature_draws(next(study[0].glob("sub-a/anat/*-L_*TBM_draws.npz")))
    np.testing.assert_allclose(np.diag(features.covariance()), features.sd**2, rtol=0.1)
    np.testing.assert_allclose(features.values().mean(axis=0), features.mean, atol=0.01)


def test_the_folder_is_a_valid_bids_derivative(study):
    validator = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    run = subprocess.run([validator, "--json", study[0]], capture_output=True, text=True)
    issues = json.loads(run.stdout)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []


def test_pybids_finds_each_scans_segmentation_and_volumes(study):
    layout = BIDSLayout(study[0], validate=False, is_derivative=True)
    for suffix, extension in (("dseg", ".nii.gz"), ("volumes", ".tsv")):
        found = layout.get(segmentation="subfields", desc=None, suffix=suffix, extension=extension)
        assert sorted(file.entities["subject"] for file in found) == list("abcdeff")
