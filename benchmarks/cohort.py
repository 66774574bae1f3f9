"""`hippobayes stats` on a simulated table with three visits a person, at two sizes.

It runs classification in folds, sites, slopes, survival and the report. The ratio is the CPU time a
person at the smaller size over that at the larger: 1 is linear.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.scan import measure

SIZES = (4_000, 40_000)
OPTIONS = (
    "--id id --measure left right --group dx --positive AD --control CN --adjust age icv "
    "--site site --time years --time-unit years --at-risk MCI --conversion conversion "
    "--follow-up follow_up --folds 10 --repeats 1"
)


def table(people: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    stage, site = rng.integers(3, size=people), rng.integers(20, size=people)
    age, icv = rng.uniform(60, 90, people).round(1), rng.normal(1450, 130, people).round()
    level = 3600 - 300 * stage - 25 * (age - 75) + 8 * site + rng.normal(0, 300, people)
    slope, months = (
        rng.normal(-35 - 40 * stage, 25),
        rng.exponential(50 * np.exp(level / 900 - 3.5)),
    )
    fixed = {"id": range(people), "dx": np.array(["CN", "MCI", "AD"])[stage], "site": site}
    fixed |= {"age": age, "icv": icv, "follow_up": 48}
    fixed |= {"conversion": np.where(months < 48, np.ceil(months), np.nan)}

    def visit(year: int) -> pd.DataFrame:
        sides = (level + slope * year + rng.normal(0, 60, (2, people))).round()
        return pd.DataFrame(fixed | {"years": year, "left": sides[0], "right": sides[1]})

    return pd.concat(map(visit, range(3)))


def main(folder: Path) -> None:
    program, each = Path(sys.executable).with_name("hippobayes"), []
    for people in SIZES:
        table(people).to_csv(path := folder / f"{people}.csv", index=False)
        command = [program, "stats", path, folder / str(people), *OPTIONS.split()]
        each.append(measure(f"{people:,} people", command) / people)
    print(f"ratio {each[0] / each[1]:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
