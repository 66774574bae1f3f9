"""What a change to a finished study reruns, on the real rules with jobs that do no work."""

import subprocess
import sys

import pytest

from hippobayes.io.bundled import bundled
from hippobayes.io.results import read_result
from tests.workflow.running import IdleStudy

pytestmark = pytest.mark.workflow

GROUPS = ("--group", "dx", "--positive", "AD")
TABLE = "id;dx;age\na;AD;70,5\nb;AD;71\nc;CN;72\nd;CN;73\n=1+1;CN;74\n"
PER_SCAN = {"source", "conform", "tissues", "fit_mesh", "point_estimate", "posterior"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory, idle_snakefile):
    study = IdleStudy(tmp_path_factory.mktemp("study"), idle_snakefile)
    study.write(a="fine", b="fine", c="fine", d="doubtful")
    (study.folder / "in put" / "participants.csv").write_text(TABLE)
    run = study.run(*GROUPS)
    assert run.returncode == 0, run.stdout + run.stderr
    return study


@pytest.fixture
def study(finished):
    """The finished study, whose table is put back afterwards."""
    yield finished
    (finished.folder / "in put" / "participants.csv").write_text(TABLE)


def test_every_scan_and_participant_has_a_row(study):
    scans = study.scans()
    assert scans["status"].tolist() == ["ok", "ok", "ok", "warn", "failed"]
    assert scans.loc["sub-11", ["original_id", "reason"]].tolist() == ["=1+1", "no scan was found"]
    cohort = read_result(study.output / "work" / "cohort.tsv")
    assert cohort["label"].tolist() == [1, 1, 0, 0]
    assert cohort["age"].tolist() == [70.5, 71, 72, 73]
    wide = read_result(study.output / "group" / "volumes_wide.tsv")
    assert wide["mcmc_L_hippocampus_volume_mm3"].tolist() == [3000.5] * 4


def test_an_unchanged_study_reruns_nothing_even_if_its_table_is_saved_again(study):
    resaved = TABLE.replace(",", ".").replace(";", "\t").replace("\n", "\r\n")
    (study.folder / "in put" / "participants.csv").write_text(resaved, encoding="utf-16")
    assert study.pending(*GROUPS) == {}


def test_an_edited_age_reruns_no_job_of_any_scan(study):
    (study.folder / "in put" / "participants.csv").write_text(TABLE.replace("71", "61"))
    pending = study.pending(*GROUPS)
    assert "classify" in pending
    assert set(pending.values()) == {1}
    assert not {"members", "volumes_table", *PER_SCAN} & set(pending)


def test_a_new_subject_runs_only_its_own_volumes(study):
    pending = study.write(e="fine").pending(*GROUPS)
    (study.folder / "in put" / "e.nii").unlink()
    assert {rule: pending[rule] for rule in PER_SCAN} == dict.fromkeys(PER_SCAN, 1) | {
        "fit_mesh": 2
    }
    assert "volumes_table" in pending


def test_more_draws_rerun_each_sides_chains_and_no_fit(study):
    pending = study.pending(*GROUPS, "--set", "sampling.min_draws=5000")
    assert pending["sample_chunk"] == 2 * pending["posterior"] == 8
    assert not {"fit_mesh", "members", "check_convergence"} & set(pending)


def test_a_deleted_grey_matter_map_or_feature_file_is_made_again(study):
    deleted = [study.output / f"sub-c/anat/sub-c_{name}.txt" for name in ("modulate", "features")]
    for path in deleted:
        path.unlink()
    study.jobs_run()
    assert study.run(*GROUPS).returncode == 0
    assert all(path.exists() for path in deleted)
    of_scans = {job for job in study.jobs_run() if not job.endswith("None")}
    assert of_scans == {"modulate sub-c", "morphometry_features sub-c", "scan_page sub-c"}


def test_exclusions_and_warnings_decide_who_is_in_the_statistics(study):
    """Changes the study, and so comes last but for the demo."""
    (study.output / "sub-b" / "anat" / "sub-b_map.txt").unlink()
    study.jobs_run()
    strict = ("--set", "qc.exclude=a", "qc.include_warned=false", "--target", "map")
    assert study.run(*GROUPS, *strict).returncode == 0
    scans = study.scans()
    assert scans["in_statistics"].tolist() == [False, True, True, False, False]
    assert scans.at["sub-a", "reason"] == "excluded in the settings"
    assert set(read_result(study.output / "group" / "volumes.tsv")["method"]) == {"map"}
    assert study.jobs_run()["point_estimate sub-b"] == 1  # its deleted file is made again
    assert (study.output / "sub-b" / "anat" / "sub-b_map.txt").exists()
    assert (study.output / "sub-b" / "anat" / "sub-b_mcmc.txt").exists()  # its fit has not changed


def test_snakemake_with_no_settings_plans_the_whole_demo(tmp_path):
    command = [sys.executable, "-m", "snakemake", "--dry-run", "--cores", "1", "--quiet", "rules"]
    command += ["--config", f"output={tmp_path}"]
    run = subprocess.run(command, cwd=bundled(), capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "profiles/default" in run.stderr
    for rule in ("simulate", "posterior", "classify", "prognosis", "voxelwise", "study_report"):
        assert f"\n{rule} " in run.stdout
