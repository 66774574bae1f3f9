from pathlib import Path

from hippobayes.cohort.scans.prognosis import prognosis_step
from hippobayes.cohort.scans.study import ScanStudy
from hippobayes.io.records import run_analysis
from hippobayes.pipeline.jobs import begin

layout, cohort = begin(snakemake), Path(snakemake.input.cohort)
run_analysis(
    snakemake.output[0],
    [],
    lambda: prognosis_step(ScanStudy.read(layout, cohort), snakemake.params.settings),
)
