"""The ways of scoring a person. Each can be refitted without those whom a fold holds out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import BoolArray, FloatArray, IntArray
from hippobayes.cohort.measures import Measure, matrix, missing_from
from hippobayes.errors import InputError
from hippobayes.stats.adjustment import Adjustment, fit_adjustment
from hippobayes.stats.discriminant import Discriminant, Features
from hippobayes.stats.roc import require_classes
from hippobayes.stats.validation import Scorer, Scores


@dataclass(frozen=True)
class Method:
    name: str
    missing: Mapping[str, BoolArray]  # for each thing it needs, the rows that lack it
    prepare: Callable[[IntArray, BoolArray], Scorer]  # from a sample's rows and their labels
    cutoff_unit: str
    cutoff_sign: int = -1  # a volume's score is its negative: smaller means disease


def single(measure: Measure) -> Method:
    """A measure as it stands. It needs no fitted direction."""

    def prepare(rows: IntArray, labels: BoolArray) -> Scorer:
        scores = Scores(-measure.values[rows])
        return lambda held_out: scores

    return Method(measure.name, missing_from([measure]), prepare, measure.unit)


def adjusted(
    measure: Measure,
    covariates: Sequence[Measure],
    controls: BoolArray,
    saved: Adjustment | None = None,
) -> Method:
    """A measure adjusted by a `saved` fit, or by one on the `controls` who are not held out."""
    values, design = measure.values, matrix(covariates)
    missing = missing_from([measure, *covariates])
    complete = controls & ~np.any(list(missing.values()), axis=0)

    def prepare(rows: IntArray, labels: BoolArray) -> Scorer:
        def scores(fit: Adjustment) -> Scores:
            return Scores(-fit.adjust(values[rows], design[rows]))

        on_all_controls = scores(saved or fit_adjustment(values[complete], design[complete]))

        def scorer(held_out: IntArray) -> Scores:
            if saved or not complete[rows[held_out]].any():
                return on_all_controls
            training = complete.copy()
            training[rows[held_out]] = False
            try:
                return scores(fit_adjustment(values[training], design[training]))
            except InputError as error:
                raise InputError(f"with a fold held out, {error}") from None

        return scorer

    return Method(f"{measure.name}_adjusted", missing, prepare, measure.unit)


def discriminant(
    name: str,
    training: Features,
    missing: Mapping[str, BoolArray],
    testing: FloatArray | None = None,
    *,
    quadratic: bool = False,
) -> Method:
    """LDA or QDA, trained on `training` and applied to `testing` (by default the same means)."""

    def prepare(rows: IntArray, labels: BoolArray) -> Scorer:
        require_classes(labels, 3)
        points = None if testing is None else testing[rows]
        return Discriminant(training[rows], labels, points, quadratic=quadratic)

    return Method(name, missing, prepare, "log-likelihood ratio", cutoff_sign=1)
