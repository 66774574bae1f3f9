"""Numbers and lists as the report prints them."""

import math
from collections.abc import Iterable

MISSING = "–"


def number(value: float, digits: int = 0, *, signed: bool = False) -> str:
    if not math.isfinite(value):
        return "∞" if value > 0 else MISSING
    return f"{value:{'+' if signed else ''}z,.{digits}f}".replace("-", "−")


def significant(value: float) -> str:
    """Three significant digits, or every digit before the point."""
    if math.isfinite(value) and abs(value) < 100:
        return f"{value:z.3g}".replace("-", "−")
    return number(value)


def with_sd(value: float, sd: float) -> str:
    digits = 1 if sd < 2 else 0
    return number(value, digits) + (f" ± {number(sd, digits)}" if math.isfinite(sd) else "")


def with_interval(value: float, low: float, high: float, *, digits: int = 2) -> str:
    """``0.81 (0.70 to 0.92)``. An interval that is missing or has no width is left out."""
    ends = f" ({number(low, digits)} to {number(high, digits)})" if low < high else ""
    return number(value, digits) + ends


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else number(value, 3 if value < 0.1 else 2)


def joined(names: Iterable[str]) -> str:
    """``a, b and c``."""
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def covariate_names(covariates: str) -> str:
    """The column `covariates` of ``differences.tsv`` in words."""
    return joined(covariates.replace("icv_mm3", "intracranial volume").split(", "))
