from hippobayes.io.records import run_step
from hippobayes.pipeline.jobs import begin
from hippobayes.subfields.steps_chains import Chains, chunk_step

job, params = snakemake.wildcards, snakemake.params
chains = Chains(begin(snakemake), job.scan, job.hemi, job.method)
span = params.start, int(job.end)
run_step(
    snakemake.output[0],
    snakemake.input,
    lambda: chunk_step(
        chains, int(job.chain), span, params.tested_at, params.settings, params.seed, params.code
    ),
    owns_files=False,
)
