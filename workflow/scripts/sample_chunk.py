from functools import partial

from hippobayes.io.records import run_step
from hippobayes.pipeline.jobs import begin, side_by_side
from hippobayes.subfields.files import Chains
from hippobayes.subfields.settings import SamplerSettings
from hippobayes.subfields.steps import chunk_step

job, params = snakemake.wildcards, snakemake.params
one_chain = partial(
    chunk_step,
    Chains(begin(snakemake), job.scan, job.hemi, job.method),
    span=(params.start, int(job.end)),
    tested_at=params.tested_at,
    settings=SamplerSettings(**params.settings),
    seed=params.seed,
    code=params.code,
)
run_step(
    snakemake.output[0],
    snakemake.input,
    lambda: side_by_side(one_chain, params.chains, snakemake.threads),
    owns_files=False,
)
