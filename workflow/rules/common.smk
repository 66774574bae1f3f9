# The names that every stage uses. Jobs run inside the output folder, so our paths are relative.

from pathlib import Path

from hippobayes.analysis import settings_for
from hippobayes.io.bundled import bundled
from hippobayes.io.layout import HEMISPHERES, Layout
from hippobayes.io.names import SCAN_PATTERN
from hippobayes.pipeline.analyses import (
    RULE_FILES,
    planned_analyses,
    scan_steps,
    volume_steps,
)
from hippobayes.pipeline.declarations import code_hash, needs
from hippobayes.pipeline.hooks import (
    check_plan,
    end_run,
    open_study,
    prepare_rules,
    refusing,
    start_run,
)

IS_MODULE = not workflow.modifier.is_main_snakefile()
STUDY = open_study(config, workflow.is_main_process, IS_MODULE)
LAYOUT = Layout(Path(config["output"]) if IS_MODULE else Path())
ENVIRONMENT = str(bundled("envs", "environment.yaml"))

SCANS = STUDY.processed
TRAINING_SCANS = STUDY.training_scans
planned = STUDY.planned

PARTICIPANTS = LAYOUT.work("participants.tsv")
MEMBERS = LAYOUT.work("members.tsv")  # one usable scan a person
COHORT = LAYOUT.work("cohort.tsv")  # the members, with the participants' columns
USABLE = LAYOUT.work("usable.tsv")  # every usable scan, with the participants' columns
SCANS_TABLE = LAYOUT.group("scans.tsv")
VOLUMES = LAYOUT.group("volumes.tsv")
PROVENANCE = LAYOUT.root / "provenance.json"

# The steps whose records enter scans.tsv, and the files to build. Rule files add to the files.
PLANNED = planned_analyses(STUDY)
SCAN_STEPS = scan_steps(PLANNED)
VOLUME_STEPS = volume_steps(PLANNED)
MAP_STEPS = VOLUME_STEPS[: VOLUME_STEPS.index("map") + 1]
RESULTS = [LAYOUT.analysis(each.name) for each in PLANNED if each.has_cohort_step]


wildcard_constraints:
    scan=SCAN_PATTERN,
    hemi="|".join(HEMISPHERES),


def scan_log(name):
    return LAYOUT.work("logs", "{scan}", f"{name}.log")


def study_log(name):
    return LAYOUT.work("logs", f"{name}.log")


def scan_records(*steps):
    """The records of some steps, for every scan."""
    return [LAYOUT.record(scan, step) for scan in SCANS for step in steps]


def corrected_mask(wildcards):
    """The path of the user's mask of one hippocampus, or an empty string."""
    return STUDY.masks.get(wildcards.scan, {}).get(wildcards.hemi, "")
