"""Change between visits: real repeat scans with a known loss, simulated pairs, and whole heads."""

from collections.abc import Iterable, Iterator
from itertools import cycle
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd

from hippobayes.change.drift import HeadFrame
from hippobayes.change.settings import ChangeSettings
from hippobayes.change.side import measure_change
from hippobayes.io.images import Image, write_image
from hippobayes.io.results import read_result, write_result
from hippobayes.simulate.scan import simulate_scan
from hippobayes.structures import AMYGDALA, ANTERIOR, OCCUPANCY, POSTERIOR, TEMPORAL_HORN, WHOLE
from validation.common import LABELLED, Figure, Workspace, generate
from validation.pairs import KINDS, painted, pair, scanned
from validation.scoring import figures

SUBFIELDS = ("CA1", "CA2/3", "CA4/DG", "subiculum", "presubiculum", "tail")
CALIBRATED = {"RMS of z": (0.7, 1.4)}
ACCURATE = CALIBRATED | {"slope": (0.93, 1.07), "error, %": (-inf, 0.6)}
# The structures that are scored together, and their limits.
SCORED = {
    "whole": ([WHOLE], ACCURATE),
    "subfields": (SUBFIELDS, CALIBRATED),
    "anterior and posterior": ([ANTERIOR.name, POSTERIOR.name], CALIBRATED),
    **{each.name: ([each.name], CALIBRATED) for each in (AMYGDALA, TEMPORAL_HORN, OCCUPANCY)},
}
# Label maps and scans on which nothing about change was tuned.
HELD_OUT = (4, 8, 11, 13, 17, 20, *(f"sub-{n}" for n in (1001, 1006, 1008, 1113, 1119, 1128)))
LOSSES = (0, 0.06, 0.03, 0.10, 0.02, 0.08, 0.04)
# One person's visits: the loss, and the scanner's scale along each axis.
SURFACE_VISITS = ((0.15, 1.0), (0.18, 1.0), (0.24, 1.0), (0.15, 1.01))


def _whole(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["structure"] == WHOLE]


def _scores(rows: pd.DataFrame) -> dict[str, float]:
    """Of `percent`, with its `sd_percent`, against `true_percent`. A missing one spoils them."""
    true, found, sds = rows[["true_percent", "percent", "sd_percent"]].to_numpy().T
    return {
        "slope": np.cov(true, found)[0, 1] / true.var(ddof=1),
        "error, %": np.sqrt(np.mean((found - true) ** 2)),
        "posterior SD, %": sds.mean(),
        "RMS of z": np.sqrt(np.mean(((found - true) / sds) ** 2)),
    }


def _judged(subject: str, table: pd.DataFrame, groups: Iterable[str]) -> Iterator[Figure]:
    for group in groups:
        names, limits = SCORED[group]
        rows = table[table["structure"].isin(names)]
        yield from figures(f"{subject}, {group}", _scores(rows), limits)


def _changes(output: Path) -> pd.DataFrame:
    table = read_result(output / "group" / "changes.tsv")
    return table.assign(sd_percent=100 * table["sd"] / table["baseline"])


def visits(workspace: Workspace) -> Iterator[Figure]:
    """Real repeat scans, the later one shrunk evenly, through the whole pipeline."""
    dataset = workspace.folder / "visits-input"
    if not (dataset / "participants.tsv").exists():
        generate("visits", "make", LABELLED, dataset)
    truth = read_result(dataset / "truth.tsv")
    truth = truth.merge(pd.Series([WHOLE, *SUBFIELDS], name="structure"), "cross")
    table = truth.merge(_changes(workspace.run(dataset, "visits", "volumes")), "left")
    yield Figure("repeat scans: in order", table["from"].str.endswith("ses-sc").mean(), 1)
    yield Figure("repeat scans: dated", table["years"].between(0.99, 1.01).mean(), 1)
    yield from _judged("repeat scans", table, ["whole", "subfields"])


def _measured_pairs() -> Iterator[dict[str, object]]:
    frame = HeadFrame(np.array([np.eye(4)] * 2), np.full(2, np.nan), np.zeros(2))
    losses = cycle(LOSSES)
    for number, (person, hemi) in enumerate(zip(HELD_OUT, cycle("LR"))):
        rng = np.random.default_rng([1, number])
        anatomy = painted(person, hemi, rng) if isinstance(person, int) else scanned(person, hemi)
        for kind in KINDS:
            scans, truth = pair(anatomy, kind, next(losses), rng)
            found = measure_change(scans, frame, ChangeSettings(), (rng, rng))
            means, draws = 100 * np.expm1(found.mean[1]), 100 * np.expm1(found.draws[:, 1])
            for name, mean, sd in zip(found.structures, means, draws.std(axis=0), strict=True):
                values = {"true_percent": 100 * np.expm1(truth[name]), "percent": mean}
                yield {"person": person, "kind": kind, "structure": name, "sd_percent": sd} | values


def pairs(workspace: Workspace) -> Iterator[Figure]:
    """Boxes around one hippocampus, with a loss that is even, uneven or at the surface."""
    table = pd.DataFrame(_measured_pairs())
    write_result(workspace.folder / "pairs.tsv", table)
    yield from _judged("simulated pairs", table, SCORED)
    for kind, rows in _whole(table).groupby("kind"):
        yield from figures(f"simulated pairs, whole, {kind} loss", _scores(rows), {})


def _simulate_visits(workspace: Workspace) -> pd.Series:
    """The true change in percent, by scan, side and structure."""
    table = workspace.folder / "surface-truth.tsv"
    if not table.exists():
        rows = []
        for visit, (loss, scale) in enumerate(SURFACE_VISITS, start=1):
            scan, name = simulate_scan("surface", loss, visit=visit), f"sub-surface_ses-{visit}"
            drifted = Image(scan.image.data, np.diag([scale] * 3 + [1]) @ scan.image.affine)
            write_image(workspace.folder / "surface-input" / f"{name}_T1w.nii.gz", drifted)
            rows.append(scan.volumes.assign(to=name))
        write_result(table, pd.concat(rows))
    volumes = read_result(table).set_index(["to", "hemi", "structure"])["volume_mm3"]
    first = volumes.groupby(["hemi", "structure"]).transform("first")
    return (100 * volumes / first - 100).drop("sub-surface_ses-1").rename("true_percent")


def surface(workspace: Workspace) -> Iterator[Figure]:
    """A simulated hippocampus that loses its outer layer to fluid, and a scanner that drifts."""
    truth = _simulate_visits(workspace)
    output = workspace.run(workspace.folder / "surface-input", "surface", "volumes")
    table = truth.reset_index().merge(_changes(output), "left")
    drifted = table["to"] == f"sub-surface_ses-{len(SURFACE_VISITS)}"
    whole, subfields = _whole(table), table[table["structure"].isin(SUBFIELDS)]
    true, found = _whole(table[~drifted])[["true_percent", "percent"]].to_numpy().T
    yield Figure("a loss at the surface: slope", true @ found / (true @ true), 0.85, 1.15)
    for name, rows in {"whole": whole, "subfields": subfields}.items():
        yield Figure(
            f"a loss at the surface, {name}: RMS of z", _scores(rows)["RMS of z"], most=1.4
        )
    drift = _whole(table[drifted]).eval("percent - true_percent").mean()
    yield Figure("a scanner's drift of 1% an axis changes the result by, %", abs(drift), most=0.3)
