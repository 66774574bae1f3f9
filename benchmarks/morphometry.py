"""Morphometry of a few real scans at the preset `standard`, against the last release.

The time is that of its own rules: the regions, the template's rounds, the registrations, the draws
and the ensembles. The release comes from this repository's history, and runs in this environment.
Both work on the release's regions, since a change of the tissue model changes those.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.scan import DATA, measure, stages
from hippobayes.io.layout import Layout
from hippobayes.io.results import read_result
from hippobayes.morphometry.draws import read_feature_draws
from hippobayes.morphometry.files import FEATURE_SETS, feature_path, regions_path

RELEASE = "b10224e"
PEOPLE = {"young": (1000, 1001, 1002), "older": (1119, 1122, 1128)}
ROOT = Path(__file__).resolve().parents[1]
RUN = "import sys; from hippobayes.cli import main; sys.exit(main())"


def command(source, table, output):
    """With the package in the folder `source`."""
    words = ["env", f"PYTHONPATH={source}", sys.executable, "-c", RUN, "run", table, output]
    words += ["--target", "morphometry", "--group", "age_group", "--positive", "older"]
    return [*words, "--cores", "1", "--set", "morphometry.regress_age=false"]


def run(name, source, table, output):
    """The seconds of morphometry's rules."""
    measure(name, command(source, table, output))
    own = {rule: span for rule, span in stages(output).items() if rule.startswith("morphometry")}
    print("  " + ", ".join(f"{rule.partition('_')[2]} {span:.0f}" for rule, span in own.items()))
    correlations = read_result(output / "group/scans.tsv")["registration_correlation"]
    print(f"  mean correlation of each scan's worst registration {correlations.mean():.4f}")
    return sum(own.values())


def compare_features(outputs, scans):
    for name in FEATURE_SETS:
        ours, theirs = (
            [read_feature_draws(feature_path(Layout(output), scan, name)) for scan in scans]
            for output in outputs
        )
        means = [np.array([each.mean for each in side]) for side in (ours, theirs)]
        agreement = np.corrcoef(*((m - m.mean(axis=0)).ravel() for m in means))[0, 1]
        sds = [np.median([each.sd for each in side]) for side in (ours, theirs)]
        print(f"{name}: differences correlate {agreement:.3f}, SDs {sds[0] / sds[1]:.2f} to 1")


def on_its_regions(table, outputs, scans):
    """This version's seconds, once its regions have been exchanged for the release's."""
    until = ["--", "--until", "morphometry_regions"]
    measure("up to the regions", [*command(ROOT / "src", table, outputs[0]), *until])
    for scan in scans:
        ours, theirs = (regions_path(Layout(output), scan) for output in outputs)
        shutil.copy(theirs, ours)
    seconds = run("this version", ROOT / "src", table, outputs[0])
    compare_features(outputs, scans)
    return seconds


def main(folder, repository):
    archive = subprocess.check_output(["git", "-C", repository, "archive", RELEASE])
    (release := folder / "release").mkdir()
    subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
    rows = [
        (f"sub-{n}", group, (DATA / f"labelled/sub-{n}/anat/sub-{n}_T1w.nii.gz").resolve())
        for group, numbers in PEOPLE.items()
        for n in numbers
    ]
    table, outputs = folder / "scans.csv", (folder / "ours", folder / "theirs")
    pd.DataFrame(rows, columns=["id", "age_group", "path"]).to_csv(table, index=False)
    theirs = run("the release", release / "src", table, outputs[1])
    print(f"ratio {theirs / on_its_regions(table, outputs, [row[0] for row in rows]):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repository", type=Path, default=ROOT)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), parser.parse_args().repository)
