from pathlib import Path

from hippobayes.cohort.scans.norms import norms_step
from hippobayes.cohort.scans.study import ScanStudy
from hippobayes.io.records import run_analysis
from hippobayes.pipeline.jobs import begin

layout = begin(snakemake)
tables = (snakemake.input.usable, snakemake.input.cohort)
run_analysis(
    snakemake.output[0],
    [],
    lambda: norms_step(
        *(ScanStudy.read(layout, Path(t)) for t in tables), snakemake.params.settings
    ),
)
