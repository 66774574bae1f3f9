"""The columns that analyses work on. In every array here, NaN is a missing value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hippobayes.arrays import Array, BoolArray, FloatArray, IntArray
from hippobayes.cohort.findings import Findings


@dataclass(frozen=True)
class Measure:
    """One number for each row of a study."""

    name: str
    values: FloatArray  # (rows,)
    sd: FloatArray | None = None  # (rows,), each value's own uncertainty
    unit: str = ""
    tags: Mapping[str, str] = field(default_factory=dict)  # such as its structure and side

    def __getitem__(self, rows: IntArray | BoolArray) -> "Measure":
        return replace(
            self, values=self.values[rows], sd=None if self.sd is None else self.sd[rows]
        )

    @property
    def missing(self) -> BoolArray:
        return np.isnan(self.values)


@dataclass(frozen=True)
class Sample:
    """Who is in an analysis. Each person has one row, so no one can be in two folds."""

    ids: Array  # (people,) text
    labels: FloatArray  # (people,): 1 positive, 0 control, NaN neither

    def __post_init__(self) -> None:
        if len(set(self.ids)) < len(self.ids):
            raise ValueError("a person has several rows, which would leak between folds")

    @property
    def controls(self) -> BoolArray:
        return self.labels == 0

    def complete(
        self, missing: Mapping[str, BoolArray], subject: str, findings: Findings
    ) -> IntArray:
        """The rows with a label and with all that is needed. Who lacks what is noted."""
        usable = ~np.isnan(self.labels)
        for needed, lacking in missing.items():
            findings.exclude(subject, self.ids[usable & lacking], f"with no {needed}")
            usable &= ~lacking
        return np.flatnonzero(usable)


def note_twins(people: Sample, features: FloatArray, findings: Findings) -> None:
    """Point out labelled people with the very same (people, features): one scan under two IDs?"""
    known = ~np.isnan(people.labels) & ~incomplete(features)
    twins = pd.DataFrame(features[known]).duplicated(keep=False).to_numpy()
    if twins.any():
        text = (
            f"{twins.sum()} people share all their measures with another. If they are the same "
            "person, give them one ID: otherwise the cross-validated figures are too good"
        )
        findings.note("twins", text, people.ids[known][twins])


def incomplete(values: FloatArray) -> BoolArray:
    """The rows of (rows, measures) with a missing value."""
    return np.asarray(np.isnan(values).any(axis=1))


def missing_from(measures: Sequence[Measure]) -> dict[str, BoolArray]:
    return {measure.name: measure.missing for measure in measures}


def matrix(measures: Sequence[Measure]) -> FloatArray:
    """(rows, measures)"""
    return np.column_stack([measure.values for measure in measures])
