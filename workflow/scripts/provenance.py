from pathlib import Path

from hippobayes.io.atomic import write_json
from hippobayes.pipeline.derivative import write_description
from hippobayes.pipeline.jobs import begin
from hippobayes.pipeline.provenance import provenance
from hippobayes.pipeline.study import load_study

layout = begin(snakemake)
study = load_study(layout)
write_description(layout, study)
write_json(Path(snakemake.output.provenance), provenance(layout, study, snakemake.params.settings))
