"""The function of the rule in ``t2.smk``."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hippobayes.datasets.dicom import convert_t2_series
from hippobayes.errors import ScanError
from hippobayes.io.atomic import PARTIAL_PREFIX
from hippobayes.io.images import read_scan, write_image
from hippobayes.io.layout import HEMISPHERES, Layout
from hippobayes.io.records import Record
from hippobayes.numerics.grid import Image
from hippobayes.t2.aligned import write_aligned
from hippobayes.t2.alignment import AlignedSide, align_t2
from hippobayes.t2.files import aligned_path, cropped_t2_path
from hippobayes.t2.qc import require_usable
from hippobayes.tissues.files import load_tissue_fit
from hippobayes.tissues.template import template_hippocampus


def align_step(layout: Layout, scan: str, sources: Sequence[Path]) -> Record:
    """Take the finest of a visit's T2 scans that is usable on both sides.

    The record lists no file where there is none, and the T1 then goes on alone.
    """
    tissues, reasons = load_tissue_fit(layout, scan), list[str]()
    hippocampi = {hemi: tissues.to_scan(template_hippocampus(hemi)) for hemi in HEMISPHERES}
    metrics: dict[str, float] = {}
    with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=layout.work()) as scratch:
        for name, path in _finest_first(sources, Path(scratch), reasons):
            try:
                stored = read_scan(path)
                sides = align_t2(tissues.corrected, tissues.means, stored.scaled(), hippocampi)
                metrics = {f"t2_{n}_{h}": v for h in sides for n, v in sides[h].metrics.items()}
                for hemi in sides:
                    require_usable(metrics, hemi)
            except ScanError as error:
                reasons.append(f"{name}: {error}")
                continue
            warnings = [f"the T2: {warning}" for warning in stored.warnings]
            return Record(None, warnings, metrics, _write(layout, scan, sides), {"t2": name})
    said = f"the T2 was set aside ({'; '.join(reasons)})" if reasons else "no T2 was found"
    return Record(warnings=[f"{said}, so the T1 was used alone"], metrics=metrics)


def _finest_first(
    sources: Sequence[Path], scratch: Path, reasons: list[str]
) -> list[tuple[str, Path]]:
    """The names and files of those that can be read. The others' faults join the `reasons`."""

    def files(source: Path) -> Iterator[tuple[str, Path]]:
        if source.is_dir():
            yield from convert_t2_series(source, Path(tempfile.mkdtemp(dir=scratch)))
        else:
            yield source.name, source

    areas = {}
    for source in sources:
        try:
            for name, path in files(source):
                areas[name, path] = np.sort(read_scan(path).image.voxel_size)[:2].prod().round(3)
        except ScanError as error:
            reasons.append(str(error))
    return sorted(areas, key=areas.__getitem__)


def _write(layout: Layout, scan: str, sides: dict[str, AlignedSide]) -> list[Path]:
    files = []
    for hemi, side in sides.items():
        files += [aligned_path(layout, scan, hemi), cropped_t2_path(layout, scan, hemi)]
        write_aligned(files[-2], side.t2)
        rounded = np.rint(np.nan_to_num(side.t2.scan.data)).astype(np.int16)
        write_image(files[-1], Image(rounded, side.t2.scan.affine))
    return files
