"""The QC metrics by which a scan is judged, and their limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.errors import ScanError
from hippobayes.io.images import Image
from hippobayes.numerics.filters import dilate, smooth
from hippobayes.numerics.grid import bounding_box, points_in
from hippobayes.numerics.resampling import coarsen, sample
from hippobayes.tissues.fit import TissueFit
from hippobayes.tissues.template import Template

_CISTERN_MM = 10.0  # the radius of the widest gap in a mask that counts as fluid


@dataclass(frozen=True)
class Limit:
    """A scan whose metric is past `warn` gets a warning; past `fail`, it is refused."""

    metric: str
    warn: float
    fail: float
    complaint: str
    is_least: bool = False  # lower values are past it

    def passed(self, value: float, limit: float) -> bool:
        return not (value >= limit if self.is_least else value <= limit)


at_least = partial(Limit, is_least=True)
LIMITS = (
    Limit("voxel_mm", 1.55, 4, "the voxels are too coarse for the hippocampus"),
    at_least("field_of_view_mm", 80, 40, "the image is too small to hold a brain"),
    at_least("template_fit", 0.6, 0.55, "it does not look like a T1-weighted brain"),
    at_least("contrast", 1.2, 0.4, "white matter is not clearly brighter than grey"),
    Limit("ghosting", 0.1, np.inf, "white matter is rippled, as by motion or widespread disease"),
    at_least("coverage_left", 0.98, 0.8, "the left hippocampus is cut off"),
    at_least("coverage_right", 0.98, 0.8, "the right hippocampus is cut off"),
    at_least("coverage_brain", 0.95, 0.6, "part of the brain is missing, so the ICV is in doubt"),
    at_least("icv_mm3", 950_000, 500_000, "the ICV is implausibly small"),
    Limit("icv_mm3", 2_200_000, 3_000_000, "the ICV is implausibly large"),
)


def judge(metrics: dict[str, float], limits: Sequence[Limit] = LIMITS) -> list[str]:
    """The warnings that `metrics` earn. Raises `ScanError` for the first that is past refusal."""
    warnings = []
    for limit in (limit for limit in limits if limit.metric in metrics):
        value = metrics[limit.metric]
        said = f"{limit.complaint} ({limit.metric} is {_plain(value)}; the limit is "
        if limit.passed(value, limit.fail):
            raise ScanError(f"{said}{_plain(limit.fail)})")
        if limit.passed(value, limit.warn):
            warnings.append(f"{said}{_plain(limit.warn)})")
    return warnings


def grid_metrics(scan: Image) -> dict[str, float]:
    """The longest edge of a voxel, and the shortest of the image."""
    extent = scan.voxel_size * scan.data.shape
    return {"voxel_mm": float(scan.voxel_size.max()), "field_of_view_mm": float(extent.min())}


def fit_metrics(fit: TissueFit, template: Template) -> dict[str, float]:
    """How well the template fits, and how much of it the scan holds."""
    scan = fit.corrected
    head = template.sparse.sparse
    grid = head.counts.affine
    brain = np.argwhere(head.gm.data + head.wm.data > 0.8)
    cavity = np.argwhere(head.intracranial.data > 0.5)
    hippocampus = points_in(template.hippocampus.data > 0.5, template.hippocampus.affine)
    seen = sample(scan, fit.to_scan(apply_affine(grid, cavity)), outside=np.nan)
    known = np.isfinite(seen)
    expected = head.t1.data[tuple(cavity[known].T)]
    varied = known.sum() > 100 and np.ptp(seen[known]) > 0

    covered = _covered(scan)

    def coverage(points: FloatArray) -> float:
        # Through the affine: the warp would squeeze a cut-off structure into what is left.
        return float((sample(covered, apply_affine(fit.affine, points), None) > 0.5).mean())

    return {
        "template_fit": float(np.corrcoef(seen[known], expected)[0, 1]) if varied else 0.0,
        "contrast": float((fit.means[1] - fit.means[0]) / np.sqrt(np.mean(fit.sds[:2] ** 2))),
        "ghosting": ghosting(fit),
        "coverage_left": coverage(hippocampus[hippocampus[:, 0] < 0]),
        "coverage_right": coverage(hippocampus[hippocampus[:, 0] > 0]),
        "coverage_brain": coverage(apply_affine(grid, brain)),
        "icv_mm3": fit.icv_mm3,
    }


def ghosting(fit: TissueFit) -> float:
    """Ripples 3 to 10 mm long in deep white matter, as a share of its contrast with grey matter.

    Motion leaves them. Noise is finer and the bias field coarser, and a median passes over lesions.
    """
    scan, size = fit.corrected.data, fit.corrected.voxel_size
    white = ndimage.uniform_filter(fit.probabilities.data[..., 1], np.rint(3 / size).clip(1)) > 0.5
    if not white.any():
        return 0.0
    box = bounding_box(white, margin=2)
    deep = ndimage.minimum_filter(white[box], 2 * np.rint(4 / size).astype(int) + 1)
    fine, coarse = (smooth(np.nan_to_num(scan[box]), sd / size, truncate=2.5) for sd in (0.8, 1.6))
    ripples = (fine - coarse)[deep]
    spread = 1.48 * np.median(np.abs(ripples - np.median(ripples))) if deep.any() else 0.0
    return float(spread / max(fit.means[1] - fit.means[0], 1e-6))


def _covered(scan: Image) -> Image:
    """1 where the scan was measured, and in the cisterns and sulci that a tight mask has emptied.

    The closing leaves a cut through the head as it is.
    """
    measured = coarsen(np.isfinite(scan.data), scan.affine, 2.0)
    margin = int(_CISTERN_MM / 2) + 2
    beyond = ~dilate(np.pad(measured.data, margin) >= 0.5, 2.0, _CISTERN_MM)
    closed = ~dilate(beyond, 2.0, _CISTERN_MM)
    return Image(closed.astype(np.float32), measured.affine @ from_matvec(np.eye(3), [-margin] * 3))


def _plain(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
