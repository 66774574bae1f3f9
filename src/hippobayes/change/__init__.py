"""Each person's change over visits, measured by registering their scans to one another."""

from hippobayes.analysis import Analysis, Cost
from hippobayes.change.settings import ChangeSettings

ANALYSES = (
    Analysis(
        "change",
        settings={"change": ChangeSettings},
        is_target=False,
        follows="volumes",
        compares_visits=True,
        has_cohort_step=True,
        cost=lambda config: Cost(cpu_seconds=14, megabytes=3),
    ),
)
