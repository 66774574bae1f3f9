from dataclasses import dataclass

import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from hippobayes.io.images import Image, write_image
from hippobayes.io.layout import Layout
from hippobayes.numerics.grid import grid_points
from hippobayes.numerics.resampling import sample
from hippobayes.tissues import kernels
from hippobayes.tissues.files import load_tissue_fit
from hippobayes.tissues.steps import conform_scan, segment_scan
from hippobayes.tissues.template import CLASSES, T1_LEVELS, load_template

POSE = from_matvec(
    Rotation.from_euler("xyz", [25, -6, 8], degrees=True).as_matrix() * [1.12, 1.05, 1.1], [4, 0, 9]
)


@dataclass(frozen=True)
class Phantom:
    """A simulated head at 2.5 mm: the template, posed, bent, biased and noisy."""

    image: Image
    tissues: np.ndarray  # 1 GM, 2 WM, 3 CSF
    bias: np.ndarray
    icv_mm3: float
    hippocampus_mm3: float

    @staticmethod
    def to_template(points):
        posed = apply_affine(POSE, points)
        return posed + 2.5 * np.sin(np.roll(posed, 1, axis=-1) / 18)


@pytest.fixture(scope="session")
def template():
    return load_template()


@pytest.fixture(scope="session")
def phantom(template):
    rng, shape = np.random.default_rng(0), (72, 92, 80)
    affine = from_matvec(np.diag([-2.5, 2.5, 2.5]), [86, -125, -88])
    points = grid_points(shape, affine)
    there = Phantom.to_template(points).reshape(-1, 3)
    indices = apply_affine(np.linalg.inv(template.sparse.priors.affine), there)
    classes = kernels.interpolate(template.sparse.priors.data, indices).argmax(1).reshape(shape)
    bias = np.exp(points[..., 0] / 400 - (points[..., 2] / 200) ** 2)
    signal = np.array([T1_LEVELS.get(name, 0) for name in CLASSES])[classes] * bias
    data = np.hypot(signal + rng.normal(0, 4, shape), rng.normal(0, 4, shape)).astype(np.float32)
    tissues = np.array([1, 2, 3, 0, 0, 0, 1, 3])[classes] * (there[:, 2] > -72).reshape(shape)
    hippocampus = sample(template.hippocampus, there)
    volumes = np.count_nonzero(tissues) * 2.5**3, hippocampus.sum() * 2.5**3
    return Phantom(Image(data, affine), tissues, bias, *volumes)


@pytest.fixture(scope="session")
def process(tmp_path_factory, template):
    """Both steps on an image or a file. Gives the layout and the last record."""

    def run(scan):
        layout = Layout(tmp_path_factory.mktemp("out"))
        if isinstance(scan, Image):
            write_image(layout.root / "scan.nii", scan)
            scan = layout.root / "scan.nii"
        record = conform_scan(layout, "sub-1", scan)
        return layout, record if record.failure else segment_scan(layout, "sub-1", template)

    return run


@pytest.fixture(scope="session")
def processed(process, phantom):
    return process(phantom.image)


@pytest.fixture(scope="session")
def fit(processed):
    return load_tissue_fit(processed[0], "sub-1")
