"""A T2 around one hippocampus, in the T1's world, and the file that holds it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.io.archive import ArchiveFormat
from hippobayes.numerics.grid import Image

_FORMAT = ArchiveFormat("aligned T2", 1)


@dataclass(frozen=True)
class AlignedT2:
    scan: Image  # its own voxels, bias-corrected, grey matter near 100, NaN where not measured
    means: FloatArray  # GM, WM, CSF
    sds: FloatArray


def write_aligned(path: Path, t2: AlignedT2) -> None:
    arrays = {"values": t2.scan.data.astype(np.float16), "affine": t2.scan.affine}
    _FORMAT.write(path, arrays | {"means": t2.means, "sds": t2.sds}, compress=True)


def read_aligned(path: Path) -> AlignedT2:
    arrays = _FORMAT.read(path).arrays
    scan = Image(arrays["values"].astype(np.float32), arrays["affine"])
    return AlignedT2(scan, arrays["means"], arrays["sds"])
