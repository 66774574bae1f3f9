"""A simulated study as a BIDS folder: controls, patients, and people with MCI."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hippobayes import __version__
from hippobayes.errors import InputError
from hippobayes.io.atomic import write_json
from hippobayes.io.results import read_result, write_result
from hippobayes.seeds import random_stream

DEMO_SIZES = {"CN": 5, "AD": 4, "MCI": 4}  # the fewest with which every method is evaluated
_STUDY_MONTHS = 36
_LOSS_PER_YEAR = 0.003
_TRUTH_UNITS = {"volume_mm3": "mm^3", "icv_mm3": "mm^3"}
_UNITS = {"age": "year", "conversion_months": "month", "follow_up_months": "month"}


@dataclass(frozen=True)
class _DiseaseStage:
    """Means at the age of 73."""

    loss: float
    mmse: float


_STAGES = {
    "CN": _DiseaseStage(0.03, 29),
    "stable": _DiseaseStage(0.08, 28),
    "converting": _DiseaseStage(0.19, 26),
    "AD": _DiseaseStage(0.25, 22),
}


def demo_participants(seed: int, sizes: dict[str, int] = DEMO_SIZES) -> pd.DataFrame:
    """The participants table, for `sizes` people by group. It reads no image."""
    people = [(group, rank, size) for group, size in sizes.items() for rank in range(size)]
    digits = max(2, len(str(len(people))))
    table = pd.DataFrame(
        {"participant_id": f"sub-{number:0{digits}}"} | _participant(*person, seed)
        for number, person in enumerate(people, start=1)
    )
    return table.astype({"conversion_months": "Int64"})


def _participant(group: str, rank: int, size: int, seed: int) -> dict[str, object]:
    rng = random_stream(seed, "simulated participant", group, rank)
    converts = group == "MCI" and rank % 2 == 1
    stage = _STAGES[("converting" if converts else "stable") if group == "MCI" else group]
    age = round(rng.uniform(62, 84))
    loss = rng.normal(stage.loss + _LOSS_PER_YEAR * (age - 73), 0.03)
    return {
        "group": group,
        "age": age,
        "sex": "FM"[rank // 2 % 2],
        "mmse": min(round(rng.normal(stage.mmse, 1.5)), 30),
        "conversion_months": int(np.ceil(_STUDY_MONTHS * rank / size)) if converts else None,
        "follow_up_months": _STUDY_MONTHS + 6 * int(rng.integers(3)),
        "simulated_loss": round(float(np.clip(loss, 0, 0.4)), 3),
    }


def truth_path(folder: Path, participant_id: str | None = None) -> Path:
    """The table of one person's true volumes, or of everyone's."""
    name = f"{participant_id}_volumes.tsv" if participant_id else "volumes.tsv"
    return folder / "derivatives" / "truth" / name


def write_demo_scan(folder: Path, participant_id: str, seed: int) -> None:
    """Write one scan of the demo cohort, and its true volumes."""
    losses = demo_participants(seed).set_index("participant_id")["simulated_loss"]
    _write_scan(Path(folder), participant_id, losses[participant_id], seed)


def write_cohort(folder: Path, seed: int, sizes: dict[str, int]) -> Iterator[str]:
    """Write a whole study, and yield each participant's ID as their scan is done."""
    if not sum(sizes.values()):
        raise InputError("there is no one to simulate: every group has size 0")
    participants, description = demo_participants(seed, sizes), _description(seed, sizes)
    _require_own(folder, description)
    write_json(folder / "dataset_description.json", description)
    write_result(folder / "participants.tsv", participants, _UNITS)
    for person, loss in zip(participants.participant_id, participants.simulated_loss, strict=True):
        _write_scan(folder, person, loss, seed)
        yield person
    truths = [read_result(truth_path(folder, person)) for person in participants.participant_id]
    write_result(truth_path(folder), pd.concat(truths), _TRUTH_UNITS)


def _description(seed: int, sizes: dict[str, int]) -> dict[str, object]:
    return {
        "Name": "Simulated cohort: no real people",
        "BIDSVersion": "1.10.0",
        "Simulated": True,
        "Simulation": {"Seed": seed, "Groups": sizes},
        "GeneratedBy": [{"Name": "hippobayes", "Version": __version__}],
    }


def _require_own(folder: Path, description: dict[str, object]) -> None:
    """Refuse to write among anything but an earlier attempt at this same simulation."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    try:
        found = json.loads((folder / "dataset_description.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        found = None
    if found != description:
        raise InputError(f"{folder}: already holds something else; give a new or empty folder")


def _write_scan(folder: Path, person: str, loss: float, seed: int) -> None:
    # Planning the workflow needs only the table, and should not pay for these imports.
    from hippobayes.io.images import write_image
    from hippobayes.simulate.scan import simulate_scan

    scan = simulate_scan(person, loss, seed=seed)
    scan.volumes.insert(0, "participant_id", person)
    write_result(truth_path(folder, person), scan.volumes, _TRUTH_UNITS)
    stem = folder / person / "anat" / f"{person}_T1w"
    write_json(stem.with_suffix(".json"), {"Simulated": True})
    write_image(stem.with_suffix(".nii.gz"), scan.image)
