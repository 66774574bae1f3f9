"""Aligning a T2 slab to its T1, and setting aside one that cannot be used."""

from dataclasses import replace

import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from hippobayes.errors import ScanError
from hippobayes.numerics.grid import Grid, Image
from hippobayes.numerics.resampling import sample
from hippobayes.t2.alignment import align_t2
from hippobayes.t2.qc import require_usable

T1_LEVELS, T2_LEVELS = np.array([68.0, 100, 28]), np.array([300.0, 200, 520])
HIPPOCAMPUS = np.random.default_rng(0).uniform([-6, -14, -5], [6, 14, 5], (2000, 3))
EDGES = Rotation.from_euler("x", 55, degrees=True).as_matrix() * [0.6, 0.6, 2]
SLAB = Grid((90, 80, 26), from_matvec(EDGES, -EDGES @ [45, 40, 13]))


def scan(grid, levels, person=0, shift=0.0, noise=0.04):
    """Random folds of three tissues, averaged through each slice."""
    field = ndimage.gaussian_filter(np.random.default_rng(person).normal(size=(90, 90, 90)), 3.5)
    field = Image((field / field.std()).astype("f"), from_matvec(np.eye(3), [-45] * 3))
    parts = [
        sample(field, grid.points + shift + t * grid.affine[:3, 2]) for t in (-1 / 3, 0, 1 / 3)
    ]
    signal = np.interp(parts, [-1.1, -0.9, 0.2, 0.4], levels[[2, 0, 0, 1]]).mean(axis=0)
    signal += np.random.default_rng(1).normal(0, noise * levels[0], len(signal))
    return Image(signal.reshape(grid.shape).astype("f"), grid.affine)


T1 = scan(Grid((70, 80, 70), from_matvec(np.eye(3), [-35, -40, -35])), T1_LEVELS)
T2 = scan(SLAB, T2_LEVELS)


def aligned(t2):
    side = align_t2(T1, T1_LEVELS, t2, {"R": HIPPOCAMPUS})["R"]
    require_usable({f"t2_{name}_R": value for name, value in side.metrics.items()}, "R")
    return side.t2


def moved(image, shift, degrees=(0, 0, 0)):
    turn = Rotation.from_rotvec(degrees, degrees=True).as_matrix()
    return replace(image, affine=from_matvec(turn, shift) @ image.affine)


@pytest.mark.parametrize(("shift", "degrees"), [((3, -2, 2), (3, 4, -2)), ((-11, 9, 7), (5, 0, 6))])
def test_a_moved_and_shaded_slab_is_put_back_with_its_own_voxels(shift, degrees):
    shaded = T2.data * np.exp(0.01 * SLAB.points[:, 0]).reshape(SLAB.shape)
    found = aligned(moved(replace(T2, data=shaded), shift, degrees))
    indices = apply_affine(np.linalg.inv(SLAB.affine), Grid.of(found.scan).points)
    assert (np.abs(indices - np.rint(indices)) * SLAB.voxel_size).max() < 0.2
    truth = T2.data[tuple(np.rint(indices).astype(int).T)] / 3
    assert np.median(np.abs(found.scan.data.ravel() / truth - 1)) < 0.03
    np.testing.assert_allclose(found.means, T2_LEVELS / 3, rtol=0.06)


def interleaved():
    data = T2.data.copy()
    data[..., ::2] = scan(SLAB, T2_LEVELS, shift=np.array([1.5, 0, 0])).data[..., ::2]
    return replace(T2, data=data)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: scan(SLAB, T1_LEVELS), "not T2-weighted: fluid"),
        (lambda: scan(SLAB, np.array([300.0, 220, 60])), "not T2-weighted: fluid"),  # a FLAIR
        (lambda: scan(SLAB, T2_LEVELS, person=1), "could not be aligned"),
        (lambda: moved(T2, (0, 300, 0)), "misses the hippocampus"),
        (lambda: replace(T2, data=T2.data[..., :11]), "misses most of a hippocampus"),
        (lambda: replace(T2, data=0 * T2.data), "misses the hippocampus"),
        (lambda: replace(T2, data=0 * T2.data + 7), "blank"),
        (interleaved, "odd and even slices"),
        (lambda: scan(SLAB, T2_LEVELS, noise=0.33), "motion or noise"),
    ],
)
def test_an_unusable_t2_gets_its_reason(make, reason):
    with pytest.raises(ScanError, match=reason):
        aligned(make())
