"""From a table of volumes to a results section: classification, prognosis, norms and change."""

from hippobayes.analysis import Analysis, always
from hippobayes.cohort.planning import prognosis_obstacle

ANALYSES = (
    Analysis("norms", is_target=False, runs_unasked=always, has_cohort_step=True),
    Analysis("classify", needs=("volumes",), compares_groups=True, has_cohort_step=True),
    Analysis("prognosis", obstacle=prognosis_obstacle, has_cohort_step=True),
)
