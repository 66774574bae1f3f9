"""What priors made from older controls change: ``python -m validation.tissue_priors DATA OUTPUT``.

OUTPUT is a finished run on DATA/labelled. Priors are made from three of its older people, and the
other two are segmented again under them.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from hippobayes.io.images import read_labels, read_scan
from hippobayes.io.layout import Layout
from hippobayes.tissues.conform import conform
from hippobayes.tissues.files import load_tissue_fit
from hippobayes.tissues.priors import priors_from
from hippobayes.tissues.segment import segment, tissue_labels
from hippobayes.tissues.template import Template, load_template
from hippobayes.tissues.volumetry import tissue_volumes

CONTROLS = ("sub-1110", "sub-1113", "sub-1122")
HELD_OUT = ("sub-1119", "sub-1128")


def measure(data: Path, scan: str, template: Template) -> dict[str, float]:
    fit = segment(conform(read_scan(Layout(data / "labelled").anat(scan, "T1w.nii.gz"))), template)
    manual = Layout(data / "labelled/derivatives/manual").anat(scan, "desc-tissues_dseg.nii.gz")
    found, truth = tissue_labels(fit).data, read_labels(manual).data
    pairs = {"dice_gm": (found == 1, truth == 2), "dice_wm": (found == 2, truth == 3)}
    dice = {name: 2 * np.sum(a & b) / (a.sum() + b.sum()) for name, (a, b) in pairs.items()}
    volumes = tissue_volumes(fit, template.hippocampus_mask).set_index("measure").value
    return dice | volumes[["GMV", "CSFV", "HGMV"]].to_dict() | {"ICV": fit.icv_mm3 / 1000}


def main(data: Path, layout: Layout) -> None:
    own = Template(priors_from(load_tissue_fit(layout, scan) for scan in CONTROLS))
    rows = {
        (scan, name): measure(data, scan, template)
        for scan in HELD_OUT
        for name, template in (("bundled", load_template()), ("controls", own))
    }
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]), Layout(Path(sys.argv[2])))
