"""Runs that are killed, against one that is not."""

import os
import shutil
import signal
import subprocess
import time

import numpy as np

from validation.common import LABELLED, Figure

KILLS = 10


def _finished_jobs(output):
    log = output / "work" / "logs" / "snakemake.log"
    return log.read_text().count("Finished jobid") if log.exists() else 0


def _kill_at_random(command, output, rng, whole_group):
    """Let a job finish, and some of the next. False if the run ended first."""
    (output / "work" / "logs" / "snakemake.log").unlink(missing_ok=True)
    run = subprocess.Popen(command, start_new_session=True, stdout=subprocess.DEVNULL)
    while not _finished_jobs(output) and run.poll() is None:
        time.sleep(0.02)
    time.sleep(rng.uniform(0, 0.6))
    if run.poll() is None:
        (os.killpg if whole_group else os.kill)(run.pid, signal.SIGKILL)
    return run.wait() == -signal.SIGKILL


def killed(workspace):
    """One core, killed again and again, against two cores undisturbed."""
    scan, quick = LABELLED / "sub-1002" / "anat" / "sub-1002_T1w.nii.gz", ("--preset", "quick")
    output, rng = workspace.folder / "killed", np.random.default_rng(0)
    shutil.rmtree(output, ignore_errors=True)
    command = workspace.command(scan, output, "volumes", *quick, "--cores", "1")
    kills = sum(_kill_at_random(command, output, rng, number % 2) for number in range(KILLS))
    subprocess.run(command, check=True)
    calm = workspace.run(scan, "undisturbed", "volumes", *quick, "--cores", "2")
    tables = [path.relative_to(calm) for path in calm.glob("group/*.tsv")]
    same = [(calm / name).read_bytes() == (output / name).read_bytes() for name in tables]
    yield Figure("runs killed and resumed", kills, KILLS)
    yield Figure(f"of {len(same)} tables, share equal to an undisturbed run's", np.mean(same), 1)
