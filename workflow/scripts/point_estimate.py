from hippobayes.io.records import run_step
from hippobayes.pipeline.jobs import begin
from hippobayes.subfields.steps import map_step

layout, scan = begin(snakemake), snakemake.wildcards.scan
run_step(
    snakemake.output[0], snakemake.input, lambda: map_step(layout, scan, snakemake.params.seed)
)
