from hippobayes.io.records import run_step
from hippobayes.pipeline.jobs import begin
from hippobayes.subfields.files import Chains
from hippobayes.subfields.settings import SamplerSettings
from hippobayes.subfields.steps import chunk_step

job, params = snakemake.wildcards, snakemake.params
chains = Chains(begin(snakemake), job.scan, job.hemi, job.method)
span, settings = (params.start, int(job.end)), SamplerSettings(**params.settings)
run_step(
    snakemake.output[0],
    snakemake.input,
    lambda: chunk_step(
        chains, int(job.chain), span, params.tested_at, settings, params.seed, params.code
    ),
    owns_files=False,
)
