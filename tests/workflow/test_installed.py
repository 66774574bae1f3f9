"""The package as a user installs it, away from the checkout, on a simulated ADNI download."""

import os
import subprocess
from pathlib import Path

import pytest

import hippobayes
from hippobayes.io.images import write_image
from hippobayes.io.results import read_result
from hippobayes.simulate.scan import simulate_scan
from tests.workflow.running import HIPPOBAYES

pytestmark = pytest.mark.skipif(
    not os.environ.get("INSTALLED"), reason="run `make test-lowest` or `make test-newest`"
)

DATES = ("2006-04-18_08_20_30.0", "2007-04-25_09_01_12.0")
TABLE = "PTID,VISCODE,DX,AGE\n002_S_0295,m12,AD,76\n002_S_0295,bl,MCI,75\n"


def test_it_runs_an_adni_download_with_two_visits(tmp_path):
    assert "site-packages" in Path(hippobayes.__file__).parts
    series = tmp_path / "ADNI" / "002_S_0295" / "MPR__GradWarp__B1_Correction__N3__Scaled"
    for visit, date in enumerate(DATES):
        scan = simulate_scan("installed", 0.2 + 0.04 * visit, visit=1 + visit)
        write_image(series / date / f"I4510{visit}" / f"ADNI_I4510{visit}.nii", scan.image)
    (tmp_path / "merge.csv").write_text(TABLE)
    options = ["--participants", "merge.csv", "--preset", "quick", "--target", "volumes"]
    command = [*HIPPOBAYES, "run", "ADNI", "out", *options, "--group", "DX", "--positive", "AD"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    changes = read_result(tmp_path / "out" / "group" / "changes.tsv").set_index("measure")
    row = changes.loc["hippocampus_mean"]
    assert (row["group"], row["source"], row["time_source"]) == (
        "MCI",
        "registration",
        "ADNI folder",
    )
    assert row["years"] == pytest.approx(1.02, abs=0.01)
    assert row["percent"] == pytest.approx(-5, abs=1.5)
