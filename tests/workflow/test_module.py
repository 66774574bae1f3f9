"""Another Snakemake workflow imports ours, as the manual shows, with jobs that do no work."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from hippobayes.io.bundled import bundled

pytestmark = pytest.mark.workflow
MANUAL = Path(__file__).resolve().parents[2] / "docs" / "api.md"


def test_a_workflow_of_its_own_uses_our_volumes(tmp_path, idle_snakefile):
    (snakefile,) = re.findall(r"```snakemake\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.S)
    assert "hippobayes.snakefile()" in snakefile
    from hippobayes import snakefile as ours

    assert Path(ours()) == bundled("workflow", "Snakefile")
    (tmp_path / "Snakefile").write_text(
        snakefile.replace("hippobayes.snakefile()", repr(str(idle_snakefile)))
    )
    (tmp_path / "scans").mkdir()
    (tmp_path / "scans" / "a.nii").write_text("fine")
    command = [sys.executable, "-m", "snakemake", "--cores", "2"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "whole.tsv").read_text().count("3000.5") == 2
    assert (tmp_path / "hippocampi" / "group" / "scans.tsv").exists()
