from dataclasses import replace

import numpy as np
import pytest
from nibabel.affines import from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from hippobayes.io.images import Image, read_image
from hippobayes.io.layout import Layout
from hippobayes.tissues.files import tissue_fit_path
from hippobayes.tissues.fit import TissueFit, write_tissue_fit
from hippobayes.tissues.template import load_template
from hippobayes.tissues.warp import TemplateWarp
from hippobayes.voxelwise.normalisation import (
    averaged,
    brain_grid,
    refined_positions,
    sampling_grid,
    unified_positions,
)
from hippobayes.voxelwise.steps import modulate_scan


def bend(points):
    """Where the simulated person's anatomy is in the template, before any affine."""
    return points + 3 * np.sin(points[..., [1, 2, 0]] / 14)


@pytest.fixture(scope="module")
def template():
    return load_template()


@pytest.fixture(scope="module")
def fit(template):
    """A smaller, turned and bent copy of the template, whose fit knows only the affine."""
    turn = Rotation.from_euler("xz", [10, -15], degrees=True).as_matrix()
    affine = from_matvec(0.9 * turn, [100, -40, 7])
    lattice = from_matvec(2 * np.eye(3), [-84, -120, -84])
    points = bend(np.moveaxis(np.indices((85, 105, 92)), 0, -1) * 2 + lattice[:3, 3])
    indices = np.moveaxis(points - template.gm.affine[:3, 3], -1, 0)
    maps = [template.gm, template.wm, template.csf]
    tissues = np.stack([ndimage.map_coordinates(m.data, indices, order=1) for m in maps], axis=-1)
    grid, shape = affine @ lattice, tissues.shape[:3]
    return TissueFit(
        corrected=Image(np.zeros(shape, np.float32), grid), probabilities=Image(tissues, grid),
        means=np.ones(3), sds=np.ones(3), warp=TemplateWarp.affine(np.linalg.inv(affine), 8),
        affine=affine, icv_mm3=1.4e6, native_shape=shape, native_affine=grid,
    )  # fmt: skip


def test_the_refined_warp_finds_what_the_segmentation_missed(fit, template):
    grid = brain_grid(3)
    points = np.moveaxis(sampling_grid(grid).coordinates(np.float32), 0, -1)
    brain = np.linalg.norm((points - [0, -18, 15]) / [55, 70, 45], axis=-1) < 1

    def error(positions):
        unmoved = fit.to_template(positions[:, brain].T)
        return np.linalg.norm(bend(unmoved) - points[brain], axis=1).mean()

    assert error(unified_positions(fit, sampling_grid(grid).coordinates(np.float32))) > 3
    assert error(refined_positions(fit, template, grid)) < 1.2


def test_the_published_map_has_the_volume_of_the_scans_grey_matter(fit, tmp_path):
    layout = Layout(tmp_path)
    write_tissue_fit(tissue_fit_path(layout, "sub-01"), fit)
    record = modulate_scan(layout, "sub-01", voxel_mm=4)
    grey = read_image(record.files[0])
    native = fit.probabilities.data[..., 0].sum(dtype=float) * (2 * 0.9) ** 3
    assert grey.data.sum(dtype=float) * 4**3 == pytest.approx(native, rel=0.005)
    assert abs(record.metrics["modulated_gm_change_percent"]) < 0.5
    assert record.warnings == []


def test_lost_grey_matter_is_reported(fit, tmp_path):
    layout, spilt = Layout(tmp_path), fit.probabilities.data.copy()
    spilt[:2, :, :, 0] = 1
    damaged = replace(fit, probabilities=Image(spilt, fit.probabilities.affine))
    write_tissue_fit(tissue_fit_path(layout, "sub-01"), damaged)
    assert "grey matter volume changes by -" in modulate_scan(layout, "sub-01", 6).warnings[0]


@pytest.mark.parametrize("voxel_mm", [1, 1.5, 2, 4.5])
def test_a_voxel_is_the_mean_of_its_samples_and_the_grid_is_symmetric(voxel_mm):
    grid = brain_grid(voxel_mm)
    np.testing.assert_allclose(
        averaged(grid, sampling_grid(grid).coordinates(np.float32)),
        grid.coordinates(np.float32),
        atol=1e-4,
    )
    np.testing.assert_allclose(
        grid.coordinates(np.float32)[0], -grid.coordinates(np.float32)[0, ::-1], atol=1e-4
    )
    assert sampling_grid(grid).step_mm <= 1.5
