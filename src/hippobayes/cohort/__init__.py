"""From a table of volumes to a results section: differences, classification, prognosis, change."""

from hippobayes.analysis import Analysis, always
from hippobayes.cohort import settings
from hippobayes.cohort.planning import prognosis_obstacle

ANALYSES = (
    Analysis(
        "norms",
        settings={
            "columns": settings.ColumnSettings,
            "adjustment": settings.AdjustmentSettings,
            "slopes": settings.SlopeSettings,
            "associations": settings.AssociationSettings,
            "trial": settings.TrialSettings,
        },
        is_target=False,
        runs_unasked=always,
        has_cohort_step=True,
    ),
    Analysis(
        "classify",
        settings={
            "classify": settings.ClassifySettings,
            "freesurfer": settings.FreeSurferSettings,
        },
        needs=("volumes",),
        compares_groups=True,
        has_cohort_step=True,
    ),
    Analysis(
        "prognosis",
        settings={"prognosis": settings.PrognosisSettings},
        obstacle=prognosis_obstacle,
        has_cohort_step=True,
    ),
)
