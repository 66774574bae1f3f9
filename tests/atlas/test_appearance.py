import numpy as np
import pytest

from hippobayes.atlas.appearance import tissue_gaussians
from hippobayes.atlas.protocol import read_protocol
from hippobayes.atlas.tracings import BLANK, Tracing
from hippobayes.io.images import Image


def test_grey_matter_is_recognised_where_the_guide_expects_fluid(tmp_path):
    (tmp_path / "dseg.csv").write_text("index,name,in_hippocampus\n1,all,1\n")
    rng, shape = np.random.default_rng(0), (20, 20, 20)
    slabs = np.repeat([0, 1, 2, 0], [5, 7, 2, 6])  # traced GM, then blank WM, CSF and GM
    expected = np.repeat([0, 1, 2], [5, 7, 8])

    def image(rows):
        return Image(np.broadcast_to(rows[:, None, None], shape + rows.shape[1:]), np.eye(4))

    scan = image(np.array([68.0, 100, 28])[slabs]).data + rng.normal(0, 4, shape)
    labels, points = image(np.repeat([0, BLANK], [5, 15])), np.argwhere(np.ones(shape))
    tracing = Tracing("slabs", labels, points[points[:, 0] < 5], Image(scan, np.eye(4)))
    around = image(np.eye(5, dtype=np.float32)[expected])
    found = tissue_gaussians(tracing, read_protocol(tmp_path / "dseg.csv"), around, points + 0.4)
    assert found.means == pytest.approx([68, 100, 28, 84, 48], abs=1.5)
    assert np.sqrt(found.variances[:3]) == pytest.approx(4, abs=0.5)
