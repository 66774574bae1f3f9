"""Which jobs the rules plan, by a dry run on files that are never read."""

import re
import subprocess
import sys

import pytest

from hippobayes.morphometry.files import batches


@pytest.mark.parametrize(("template", "rounds"), [("study", 3), ("embedded", 0)])
def test_each_training_scan_gets_a_job_in_each_round(tmp_path, template, rounds):
    (tmp_path / "scans").mkdir()
    rows = ["participant_id\tgroup\tpart"]
    for index in range(7):
        (tmp_path / "scans" / f"sub-{index}.nii").write_text("not read")
        rows.append(
            f"sub-{index}\t{'AD' if index % 2 else 'CN'}\t{'train' if index < 4 else 'test'}"
        )
    (tmp_path / "people.tsv").write_text("\n".join(rows))
    settings = [
        "groups.split=part",
        f"morphometry.template={template}",
        "morphometry.template_rounds=3",
    ]
    command = [
        *(sys.executable, "-m", "hippobayes", "run", tmp_path / "scans", tmp_path / "out"),
        *("--target", "morphometry", "--participants", tmp_path / "people.tsv"),
        *("--group", "group", "--positive", "AD"),
        *(part for setting in settings for part in ("--set", setting)),
        *("--", "--dry-run"),
    ]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    jobs = {
        rule: int(n) for n, rule in re.findall(r"^ +(\d+)  morphometry_(\w+)$", run.stdout, re.M)
    }
    registering = jobs.get("round", 0) + jobs.get("later_round", 0)
    assert (registering, jobs.get("template", 0)) == (4 * rounds, rounds)
    assert (jobs["register"], jobs["features"], jobs["ensembles"]) == (7, 7, 1)


@pytest.mark.parametrize(("count", "jobs"), [(0, 0), (39, 39), (41, 21), (5001, 501)])
def test_a_large_studys_later_rounds_share_jobs_and_lose_no_scan(count, jobs):
    scans = [f"sub-{n}" for n in range(count)]
    assert len(batches(scans)) == jobs
    assert [scan for batch in batches(scans) for scan in batch] == scans
