from dataclasses import replace

import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec

from hippobayes.errors import InputError
from hippobayes.io.images import Image, read_image, write_image
from hippobayes.io.results import read_result
from hippobayes.numerics.grid import grid_points
from hippobayes.numerics.resampling import sample
from hippobayes.tissues.priors import chosen_template
from hippobayes.tissues.steps import make_priors
from hippobayes.tissues.volumetry import tissue_volumes


def test_the_table_equals_sums_over_the_modulated_map(processed, fit, template):
    table = read_result(processed[0].scan_work("sub-1", "tissues.tsv")).set_index("measure").value
    grid = template.sparse.gm
    points = grid_points(grid.data.shape, grid.affine)
    in_scan = fit.to_scan(points.reshape(-1, 3)).reshape(points.shape)
    voxel_ml = np.linalg.det(np.stack(np.gradient(in_scan, axis=(0, 1, 2)), axis=-1)) / 1000
    grey = Image(fit.probabilities.data[..., 0], fit.probabilities.affine)
    modulated = sample(grey, in_scan) * voxel_ml
    mask = template.hippocampus_mask.data[::2, ::2, ::2]
    assert modulated.sum() == pytest.approx(table["GMV"], rel=0.01)
    assert modulated[mask].sum() == pytest.approx(table["HGMV"], rel=0.05)
    assert table["HGMV_L"] + table["HGMV_R"] + table["HWMV"] == pytest.approx(table["HPV"])
    assert table[["GMV", "WMV", "CSFV"]].sum() == pytest.approx(table["TIV"])


def test_sds_are_those_of_labels_drawn_from_the_posteriors(fit, template):
    centre = apply_affine(
        np.linalg.inv(fit.corrected.affine), fit.to_scan(np.array([[25.0, -22, -12]]))
    )
    affine = fit.corrected.affine @ from_matvec(np.eye(3), centre[0].astype(int) - 4)
    rng = np.random.default_rng(1)
    chances = rng.dirichlet([1, 1, 1, 1], (8, 8, 8))[..., :3]

    def table(probabilities):
        small = replace(fit, probabilities=Image(probabilities, affine))
        return tissue_volumes(small, mask).set_index("measure")

    mask = template.hippocampus_mask
    mask = Image(
        mask.data[90:130:2, 80:130:2, 40:80:2],
        mask.affine @ from_matvec(2 * np.eye(3), [90, 80, 40]),
    )
    draws = [(rng.random((8, 8, 8, 1)) > chances.cumsum(-1)).sum(-1) for _ in range(300)]
    values = np.array([table(np.eye(4)[labels][..., :3]).value for labels in draws])
    np.testing.assert_allclose(values.std(axis=0), table(chances).sd, rtol=0.15, atol=1e-12)


def test_six_class_priors_on_another_grid_replace_the_bundled_ones(tmp_path, template):
    head = template.sparse
    six = np.stack([head.gm.data, head.wm.data, head.csf.data], -1)
    six = np.concatenate([six, head.priors.data[..., 3:6]], -1)
    write_image(tmp_path / "six.nii", Image(six, head.gm.affine))
    chosen = chosen_template(tmp_path / "six.nii")
    assert not chosen.counts.data[..., 6:].any()
    np.testing.assert_allclose(chosen.sparse.gm.data, head.gm.data, atol=0.005)
    write_image(tmp_path / "swapped.nii", Image(six[..., [1, 0, 2, 3, 4, 5]], head.gm.affine))
    with pytest.raises(InputError, match=r"swapped\.nii.*order of the volumes"):
        chosen_template(tmp_path / "swapped.nii")
    write_image(tmp_path / "three.nii", Image(six[..., :3], head.gm.affine))
    with pytest.raises(InputError, match="6 volumes"):
        chosen_template(tmp_path / "three.nii")


def test_a_mask_in_mni_space_is_moved_into_the_template(tmp_path, template):
    # A bar through both hippocampi, whose centres are near y = -21, z = -14 in MNI152.
    bar = Image(np.ones((71, 11, 11), np.uint8), from_matvec(np.eye(3), [-35, -26, -19]))
    write_image(tmp_path / "bar.nii", bar)
    mask = chosen_template(mask=tmp_path / "bar.nii", space="mni").hippocampus_mask
    inside = apply_affine(mask.affine, np.argwhere(mask.data))
    hippocampus = apply_affine(mask.affine, np.argwhere(template.hippocampus.data > 0.5))
    assert np.linalg.norm(inside.mean(axis=0) - hippocampus.mean(axis=0)) < 2.5
    write_image(tmp_path / "half.nii", Image(bar.data[:35], bar.affine))
    with pytest.raises(InputError, match="misses the right hippocampus"):
        chosen_template(mask=tmp_path / "half.nii")


def test_priors_from_controls_lean_towards_them(processed, template):
    layout = processed[0]
    members = layout.work("members.tsv")
    rows = ["sub-1\tsub-1\t0\ttrain\n", "sub-2\tsub-2\t1\ttrain\n", "sub-3\tsub-3\t0\ttest\n"]
    members.write_text("scan\tparticipant_id\tlabel\tsplit\n" + "".join(rows))
    record = make_priors(layout, members)
    made, bundled = read_image(record.files[0]).data, template.counts.data
    assert record.metrics == {"controls": 1}
    assert (made.sum(axis=-1) == 255).all()
    np.testing.assert_array_equal(made, made[::-1])
    # The phantom has the likeliest class everywhere, so it sharpens the priors.
    likely = (bundled[..., 1] > 150) & (bundled[..., 1] < 200)
    assert made[..., 1][likely].mean() > bundled[..., 1][likely].mean() + 2
    members.write_text("scan\tlabel\tsplit\nsub-1\t1\ttrain\n")
    with pytest.raises(InputError, match="no usable control"):
        make_priors(layout, members)
