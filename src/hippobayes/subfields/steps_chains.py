"""The workflow's steps that extend chains and test them.

Most of these jobs find that the chains have converged already, so they import nothing heavy
until they know that there is work.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hippobayes.io.layout import Layout
from hippobayes.io.records import Record, read_record
from hippobayes.subfields.paths import check_record, chunk_record, fit_path

if TYPE_CHECKING:
    from hippobayes.subfields.chains import Trace


@dataclass(frozen=True)
class Chains:
    """The chains of one scan, side and method."""

    layout: Layout
    scan: str
    hemi: str
    method: str

    def chunk(self, chain: int, end: int) -> Path:
        record = chunk_record(self.layout, self.scan, self.hemi, self.method, chain, end)
        return record.with_suffix(".npz")

    def verdict(self, test: int) -> Record:
        return read_record(check_record(self.layout, self.scan, self.hemi, self.method, test))

    def traces(self, count: int, ends: list[int]) -> list["Trace"]:
        from hippobayes.subfields.chains import Trace, read_chunk

        return [
            Trace.joined([read_chunk(self.chunk(chain, end))[1] for end in ends])
            for chain in range(1, count + 1)
        ]


def chunk_step(
    chains: Chains,
    chain: int,
    span: tuple[int, int],
    tested_at: list[int],
    settings: Mapping[str, Any],
    seed: int,
    code: str = "",
) -> Record:
    """Make a chain's draws over `span`, unless the chains had converged when last tested.

    A new rule for stopping reruns this step, which keeps draws that it would only make again.
    `code` is a hash of what computes them.
    """
    if any(chains.verdict(test).metrics["finished"] for test in tested_at):
        return Record()
    from hippobayes.seeds import random_stream
    from hippobayes.subfields.chains import advance, has_origin, read_chunk, warm_up, write_chunk
    from hippobayes.subfields.model import read_fit
    from hippobayes.subfields.transitions import SamplerSettings

    (start, end), source = span, fit_path(chains.layout, chains.scan, chains.hemi)
    choices = json.dumps([start, dict(settings), seed, code], sort_keys=True)
    origin = hashlib.sha256(source.read_bytes() + choices.encode()).hexdigest()
    if has_origin(chains.chunk(chain, end), origin):
        return Record(files=[chains.chunk(chain, end)])
    fit = read_fit(source)
    sampler = SamplerSettings(**settings, fixed_intensities=chains.method == "mcmc_fixed")
    if start:
        state, _ = read_chunk(chains.chunk(chain, start))
    else:
        rng = random_stream(seed, chains.method, chains.scan, chains.hemi, chain)
        state = warm_up(fit, sampler, rng)
    write_chunk(chains.chunk(chain, end), *advance(fit, sampler, state, end), origin)
    return Record(files=[chains.chunk(chain, end)])


def check_step(
    chains: Chains, ends: list[int], tested_at: list[int], criteria: Mapping[str, Any]
) -> Record:
    """Test the chunks that end at `ends`, or repeat an earlier verdict that finished the chains.

    The metrics hold each structure's diagnostics as ``ess_0``, ``rhat_0`` and so on.
    """
    for test in tested_at:
        if (earlier := chains.verdict(test)).metrics["finished"]:
            return earlier
    import numpy as np

    from hippobayes.mcmc.summaries import diagnose

    ess, rhat = diagnose(np.array([t.volumes for t in chains.traces(criteria["chains"], ends)]))
    converged = bool(ess.min() >= criteria["min_ess"] and rhat.max() <= criteria["max_rhat"])
    metrics = {
        "draws": ends[-1],
        "converged": converged,
        "finished": converged and ends[-1] >= criteria["min_draws"],
    }
    metrics |= {f"ess_{i}": value for i, value in enumerate(ess)}
    return Record(metrics=metrics | {f"rhat_{i}": value for i, value in enumerate(rhat)})
