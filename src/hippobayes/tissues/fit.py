"""The result of unified segmentation, as the later steps read it."""

from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.io.archive import ArchiveFormat
from hippobayes.io.images import Image
from hippobayes.tissues.warp import TemplateWarp

_FORMAT = ArchiveFormat("tissue fit", 1)
_STEPS = 16  # stored steps in one unit of intensity


@dataclass(frozen=True)
class TissueFit:
    """One scan's tissues, and its place in the template. Positions are RAS mm."""

    corrected: Image  # bias-corrected, white matter near 100, NaN where nothing was measured
    probabilities: Image  # (x, y, z, 3) GM, WM, CSF on the grid of `corrected`
    means: FloatArray  # (3,) GM, WM, CSF, in corrected units
    sds: FloatArray  # (3,)
    warp: TemplateWarp
    affine: FloatArray  # (4, 4), template to scan: the closest to the warp inside the skull
    icv_mm3: float
    native_shape: tuple[int, ...]
    native_affine: FloatArray

    def to_scan(self, points: FloatArray) -> FloatArray:
        """(n, 3) template points in the scan."""
        return self.warp.to_scan(points)

    def to_template(self, points: FloatArray) -> FloatArray:
        """(n, 3) points of the scan in the template."""
        return self.warp.to_template(points)


def read_tissue_fit(path: Path) -> TissueFit:
    stored = _FORMAT.read(path)
    arrays = stored.arrays
    levels = arrays["corrected"]
    corrected = levels / np.float32(_STEPS)
    corrected[levels < 0] = np.nan
    probabilities = np.moveaxis(arrays["probabilities"] / np.float32(255), 0, -1)
    return TissueFit(
        corrected=Image(corrected, arrays["grid"]),
        probabilities=Image(probabilities, arrays["grid"]),
        means=arrays["means"],
        sds=arrays["sds"],
        warp=TemplateWarp(arrays["matrix"], arrays["displacement"]),
        affine=arrays["affine"],
        icv_mm3=stored.header["icv_mm3"],
        native_shape=tuple(stored.header["native_shape"]),
        native_affine=arrays["native_affine"],
    )


def write_tissue_fit(path: Path, fit: TissueFit) -> None:
    """Intensities are kept to a quarter unit, probabilities to a 255th and the warp to 0.004 mm."""
    levels = (np.rint(4 * fit.corrected.data) * (_STEPS / 4)).clip(0, 2**15 - 1)
    # Rounding the running sum keeps each voxel's total at or below one.
    running = accumulate(np.moveaxis(fit.probabilities.data, -1, 0))
    counts = np.array([np.rint(255 * total).astype(np.uint8) for total in running])
    counts[1:] = np.diff(counts, axis=0)
    arrays = {
        "corrected": np.nan_to_num(levels, nan=-1).astype(np.int16),
        "probabilities": counts,
        "grid": fit.corrected.affine,
        "means": fit.means,
        "sds": fit.sds,
        "matrix": fit.warp.matrix,
        "displacement": np.rint(256 * fit.warp.displacement) / 256,
        "affine": fit.affine,
        "native_affine": fit.native_affine,
    }
    header = {"icv_mm3": fit.icv_mm3, "native_shape": fit.native_shape}
    _FORMAT.write(path, arrays, header, compress=True)
