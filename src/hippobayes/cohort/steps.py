"""The rules ``norms``, ``classify`` and ``prognosis``: read the tables, analyse, and write."""

from pathlib import Path

from hippobayes.cohort.analyses.reference import write_reference
from hippobayes.cohort.files import adjustment_path
from hippobayes.cohort.scans.classify import Sources, classify
from hippobayes.cohort.scans.freesurfer import write_freesurfer_table
from hippobayes.cohort.scans.norms import describe_scans
from hippobayes.cohort.scans.study import ScanStudy
from hippobayes.cohort.settings import CohortSettings
from hippobayes.io.layout import Layout
from hippobayes.io.records import Record


def norms_step(
    layout: Layout,
    usable: Path,
    members: Path,
    settings: CohortSettings,
    changes: Path | None = None,
) -> Record:
    """Everything that needs no contrast. `members` lists one of each person's `usable` scans.

    `changes` is the table of what registration found between visits, if that was run.
    """
    study = ScanStudy.read(layout, usable, settings)
    fitted = describe_scans(study, ScanStudy.read(layout, members, settings), changes)
    files = [write_freesurfer_table(study)]
    if fitted:
        files.append(adjustment_path(layout))
        write_reference(files[-1], fitted)
    return study.findings.record(layout, "norms", files)


def classify_step(
    layout: Layout, members: Path, settings: CohortSettings, sources: Sources
) -> Record:
    """Every method on the run's contrast, and the differences between its groups."""
    study = ScanStudy.read(layout, members, settings)
    classify(study, sources)
    return study.findings.record(layout, "classify")


def prognosis_step(
    layout: Layout, members: Path, settings: CohortSettings, joined: list[str]
) -> Record:
    """Conversion in the at-risk group, from its volumes and the scores of `joined` analyses."""
    from hippobayes.cohort.scans.prognosis import predict  # statsmodels is slow to import

    study = ScanStudy.read(layout, members, settings)
    predict(study, joined)
    return study.findings.record(layout, "prognosis")
