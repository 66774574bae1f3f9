from pathlib import Path

from hippobayes.pipeline.jobs import begin
from hippobayes.pipeline.study import load_study
from hippobayes.pipeline.tables import write_passed_over

write_passed_over(Path(snakemake.output[0]), load_study(begin(snakemake)))
