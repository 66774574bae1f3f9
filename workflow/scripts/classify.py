from pathlib import Path

from hippobayes.cohort.scans.classify import classify_step
from hippobayes.cohort.scans.study import ScanStudy
from hippobayes.io.records import run_analysis
from hippobayes.pipeline.jobs import begin
from hippobayes.pipeline.study import load_study
from hippobayes.subfields.draws import read_draws

layout, params, cohort = begin(snakemake), snakemake.params, Path(snakemake.input.cohort)
settings = params.settings | {"joined": params.joined, "subjects_dir": params.subjects_dir}
original_ids = {name: scan.original_id for name, scan in load_study(layout).scans.items()}
run_analysis(
    snakemake.output[0],
    [],
    lambda: classify_step(ScanStudy.read(layout, cohort), settings, read_draws, original_ids),
)
