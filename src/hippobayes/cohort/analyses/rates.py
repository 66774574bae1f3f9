"""Each person's yearly rate from all their visits, and each group's with people weighed."""

from contextlib import suppress

import numpy as np
import pandas as pd

from hippobayes.errors import InputError
from hippobayes.stats.intervals import Z_95
from hippobayes.stats.regression import weighted_mean

RATE_COLUMNS = ("percent_per_year", "sd", "low", "high")
_KEYS = ["participant_id", "measure"]
_WEIGHTED = ("weighted_percent_per_year", "weighted_low", "weighted_high", "between_sd")


def person_rates(changes: pd.DataFrame) -> pd.DataFrame:
    """The slope of percent on years through the baseline and each later visit of `changes`.

    The baseline's error is taken as half the variance of the person's surest change, and each later
    visit has the rest of its own.
    """
    rows = changes.dropna(subset=["percent", "years"])
    rows = rows[rows.groupby(_KEYS)["percent_per_year"].transform("count") > 0]
    keys = [rows[key] for key in _KEYS]
    variance = (100 * rows["sd"] / rows["baseline"]) ** 2
    first = variance.groupby(keys).transform("min") / 2
    weight = (first / (variance - first)).fillna(1.0)  # relative to the baseline's
    t, y = rows["years"], rows["percent"]
    terms = {"w": weight, "t": weight * t, "y": weight * y, "tt": weight * t * t}
    sums = pd.DataFrame(terms | {"ty": weight * t * y}).groupby(keys, sort=False).sum()
    spread = sums["tt"] - sums["t"] ** 2 / (sums["w"] + 1)
    rate = (sums["ty"] - sums["t"] * sums["y"] / (sums["w"] + 1)) / spread
    sd = np.sqrt(first.groupby(keys, sort=False).first() / spread)
    people = rows.groupby(_KEYS, sort=False)
    about = people[[name for name in ("group", "structure", "hemi") if name in rows]].first()
    about = about.assign(visits=people.size() + 1, years=people["years"].max())
    values = rate, sd, rate - Z_95 * sd, rate + Z_95 * sd
    return about.assign(**dict(zip(RATE_COLUMNS, values, strict=True))).reset_index()


def weighted_rates(rates: pd.DataFrame, no_group: str) -> pd.DataFrame:
    """Each group's mean, with each person's own variance and that between people as the weight."""
    rows = []
    for key, own in rates.fillna({"group": no_group}).groupby(["measure", "group"], sort=False):
        with suppress(InputError):  # one person, of whom the table's notes tell
            variances = own["sd"].fillna(0).to_numpy() ** 2
            mean, between = weighted_mean(own["percent_per_year"].to_numpy(), variances)
            rows.append((*key, mean.value, mean.low, mean.high, between))
    return pd.DataFrame(rows, columns=["measure", "group", *_WEIGHTED])
