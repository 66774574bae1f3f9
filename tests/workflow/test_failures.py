"""Bad scans, crashes and kills, on the real rules with jobs that do no work."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hippobayes.io.results import read_result
from tests.workflow.running import IdleStudy

pytestmark = pytest.mark.workflow
MAP = ("--target", "map")


@pytest.fixture
def study(tmp_path, idle_snakefile):
    return IdleStudy(tmp_path, idle_snakefile)


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_crash_is_retried_blocks_nobody_and_is_no_lasting_verdict(study):
    run = study.write(a="killed-once", b="crash", c="bad").run(*MAP)
    assert run.returncode == 1
    assert "Incomplete: 1 scan ok, 0 with warnings, 2 failed." in run.stdout
    assert "Traceback" not in run.stdout + run.stderr
    scans = study.scans()
    assert scans["status"].tolist() == ["ok", "failed", "failed"]
    assert "ZeroDivisionError: a bug" in scans.at["sub-b", "reason"]
    assert scans.at["sub-c", "reason"] == "c.nii: not a scan"
    assert set(read_result(study.output / "group/volumes.tsv")["scan"]) == {"sub-a"}
    jobs = study.jobs_run()
    assert [jobs[f"conform sub-{name}"] for name in "abc"] == [2, 3, 1]
    assert study.pending(*MAP)["conform"] == 1

    # A changed scan is judged afresh, and loses what was published from the old one.
    run = study.write(a="bad", b="fine", c="fine").run(*MAP)
    assert run.returncode == 3
    assert "Partial: 2 scans ok" in run.stdout
    assert study.scans()["status"].tolist() == ["failed", "ok", "ok"]
    assert {path.name for path in study.output.glob("sub-*/anat/*")} == {
        "sub-b_map.txt",
        "sub-c_map.txt",
    }


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc, and jobs that die with the run")
def test_a_live_run_refuses_a_second_and_a_killed_one_is_resumed(study):
    first = subprocess.Popen(study.write(a="slow").command(*MAP), stdout=subprocess.DEVNULL)
    try:
        wait_until((study.output / "waiting").exists)
        second = study.run(*MAP)
        assert second.returncode == 2
        assert "another run is working in this folder" in second.stderr
    finally:
        first.send_signal(signal.SIGKILL)
        first.wait()
    job = Path("/proc", (study.output / "waiting").read_text(), "stat")
    wait_until(lambda: not job.exists() or ") Z" in job.read_text())
    (study.output / "go").touch()
    (leftover := study.output / "work" / ".partial-1234-half.nii.gz").touch()
    resumed = study.run(*MAP)
    assert resumed.returncode == 0, resumed.stdout + resumed.stderr
    assert study.scans()["status"].tolist() == ["ok"]
    assert not leftover.exists()


def test_ctrl_c_stops_the_run_and_is_no_crash(study):
    run = subprocess.Popen(
        study.write(a="slow", b="slow").command(*MAP, "--cores", "1"),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A test run in the background inherits the order to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_until((study.output / "waiting").exists)
        os.killpg(run.pid, signal.SIGINT)
        said = run.communicate(timeout=120)[0]
    finally:
        run.kill()
    assert run.returncode == 130
    assert said.endswith("hippobayes: interrupted\n")
    assert "crashed" not in said


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_named_and_not_blamed_on_the_scan(study):
    run = study.write(a="disk-full", b="fine").run(*MAP, snakemake=["--retries", "0"])
    assert run.returncode == 1
    assert "is full" in run.stdout
    assert not (study.output / "group" / "scans.tsv").exists()


def test_no_segmentation_outlives_the_settings_that_made_it(study):
    """One fit fails, one crashes, and one succeeds but leaves its old posterior out of date."""
    assert study.write(a="fine", b="fine", c="fine").run("--target", "volumes").returncode == 0
    assert len(list(study.output.glob("sub-*/anat/*"))) == 6
    study.run(*MAP, "--set", "subfields.stiffness=13", snakemake=["--retries", "0"])
    assert study.scans()["status"].tolist() == ["failed", "failed", "ok"]
    assert [path.name for path in study.output.glob("sub-*/anat/*")] == ["sub-c_map.txt"]
    assert len(list(study.folder.glob("in put/*.nii"))) == 3
