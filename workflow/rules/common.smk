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
from hippobayes.pipeline.declarations import code_hash, needs, scan_log, study_log
from hippobayes.pipeline.hooks import (
    check_plan,
    end_run,
    open_study,
    refusing,
    start_run,
)
from hippobayes.pipeline.scheduling import prepare_for_many_jobs

STUDY = open_study(config, workflow.is_main_process)
LAYOUT = Layout(Path())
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


def scan_records(*steps):
    """The records of some steps, for every scan."""
    return [LAYOUT.record(scan, step) for scan in SCANS for step in steps]


def corrected_mask(wildcards):
    """The path of the user's mask of one hippocampus, or an empty string."""
    return STUDY.masks.get(wildcards.scan, {}).get(wildcards.hemi, "")
