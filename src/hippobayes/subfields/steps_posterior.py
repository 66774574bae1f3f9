"""The workflow's step that turns finished chains into a scan's published posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hippobayes.io.layout import HEMISPHERES, Layout
from hippobayes.io.records import Record
from hippobayes.io.results import write_result
from hippobayes.seeds import random_stream
from hippobayes.subfields.draws import Draws, write_draws
from hippobayes.subfields.model import Fit, Parameters, read_fit
from hippobayes.subfields.paths import fit_path
from hippobayes.subfields.schedule import Schedule
from hippobayes.subfields.steps_chains import Chains
from hippobayes.subfields.steps_map import PICTURED_DRAWS, crops, native_segmentation, publish
from hippobayes.subfields.summary import UNITS, volume_rows
from hippobayes.tissues.fit import load_tissue_fit


@dataclass(frozen=True)
class _Outcome:
    draws: Draws
    rows: pd.DataFrame
    pictured: list[Parameters]
    warnings: list[str]


def _outcome(chains: Chains, fit: Fit, sampling: Mapping[str, Any]) -> _Outcome:
    schedule, anatomy = Schedule.of(sampling), fit.model.anatomy
    verdict = chains.verdict(schedule.tests[-1]).metrics
    traces = chains.traces(sampling["chains"], schedule.ends_up_to(int(verdict["draws"])))
    names = ("volumes", "variances", "means", "sds")
    stacked = [np.array([getattr(trace, name) for trace in traces]) for name in names]
    draws = Draws(anatomy.structures, anatomy.classes, *stacked)
    rows = volume_rows(chains.hemi, chains.method, draws.structures, draws.volumes, draws.variances)
    for name in ("ess", "rhat"):
        rows[name] = [verdict[f"{name}_{i}"] for i in range(len(rows))]
    warning = (
        f"the {chains.method} chains of side {chains.hemi} did not converge in "
        f"{verdict['draws']:.0f} draws (ESS {rows.ess.min():.0f}, R-hat {rows.rhat.max():.2f})"
    )
    estimates = [estimate for trace in traces for estimate in trace.estimates()]
    chosen = np.unique(np.linspace(0, len(estimates) - 1, PICTURED_DRAWS).astype(int))
    pictured = [estimates[index] for index in chosen]
    return _Outcome(draws, rows, pictured, [] if verdict["converged"] else [warning])


def posterior_step(
    layout: Layout, scan: str, methods: Sequence[str], sampling: Mapping[str, Any], seed: int
) -> Record:
    fits = {hemi: read_fit(fit_path(layout, scan, hemi)) for hemi in HEMISPHERES}
    outcomes = {
        (method, hemi): _outcome(Chains(layout, scan, hemi, method), fit, sampling)
        for method in methods
        for hemi, fit in fits.items()
    }
    rows = pd.concat(outcome.rows for outcome in outcomes.values())
    files = [layout.scan_work(scan, "volumes-mcmc.tsv")]
    write_result(files[0], rows, UNITS)
    for (method, hemi), outcome in outcomes.items():
        infix = "" if method == "mcmc" else "_desc-fixed"
        files.append(layout.anat(scan, f"hemi-{hemi}{infix}_draws.npz"))
        write_draws(files[-1], outcome.draws)

    tissues = load_tissue_fit(layout, scan)
    pictured = {hemi: outcomes["mcmc", hemi].pictured for hemi in fits}
    images = {"seg-subfields_desc-mcmc_dseg": native_segmentation(tissues, fits, pictured)}
    for hemi, fit in fits.items():
        rng = random_stream(seed, "segmentations", "mcmc", scan, hemi)
        images |= crops(tissues.corrected, hemi, "mcmc", fit, pictured[hemi], rng)
    return Record(
        warnings=[warning for outcome in outcomes.values() for warning in outcome.warnings],
        metrics={"ess_min": rows.ess.min(), "rhat_max": rows.rhat.max()},
        files=files + publish(layout, scan, images),
    )
