from hippobayes.io.records import run_step
from hippobayes.morphometry.steps import round_registration
from hippobayes.pipeline.jobs import begin

layout, params = begin(snakemake), snakemake.params
scan, round_ = snakemake.wildcards.scan, int(snakemake.wildcards.round)
run_step(
    snakemake.output[0],
    [snakemake.input.regions],
    lambda: round_registration(layout, scan, round_, params.knots_mm, params.max_iterations),
)
