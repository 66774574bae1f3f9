"""Change in a simulated block of tissue, whose true volumes are known. This proves the code."""

from dataclasses import replace

import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from hippobayes.change.comparability import Acquisition, differences
from hippobayes.change.drift import HeadFrame
from hippobayes.change.settings import ChangeSettings
from hippobayes.change.side import SegmentedVisit, measure_change
from hippobayes.errors import InputError
from hippobayes.numerics.grid import Image, grid_points
from hippobayes.registration.groupwise import align_group

SEMI_AXES = np.array([7.0, 11.0, 6.0])
AFFINE = from_matvec(np.eye(3), [-23.5] * 3)
POINTS = grid_points((48, 48, 48), AFFINE)
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 200, (80, 80, 80)), 1.8)


def visit(seed, volume=1.0, scale=1.0):
    """An ellipsoid and its surroundings, shrunk to a `volume`, in a pose and bias of their own."""
    rng = np.random.default_rng(seed)
    turn = Rotation.from_rotvec(rng.normal(0, 1.5, 3), degrees=True).as_matrix()
    points = apply_affine(from_matvec(turn / scale, rng.normal(0, 0.7, 3)), POINTS)
    radius = np.linalg.norm(points / SEMI_AXES, axis=-1, keepdims=True)
    points = points * (1 + (volume ** (-1 / 3) - 1) * np.interp(radius, [1.2, 2], [1, 0]))
    inside = 1 / (1 + np.exp(14 * (np.linalg.norm(points / SEMI_AXES, axis=-1) - 1)))
    texture = ndimage.map_coordinates(TEXTURE, np.moveaxis(points + 40, -1, 0), mode="nearest")
    signal = (95 - 35 * inside + texture) * np.exp(POINTS @ rng.normal(0, 0.002, 3))
    halves = np.stack([inside * (points[..., 1] > 0), inside * (points[..., 1] <= 0)], axis=-1)
    labels = (halves > 0.5) @ [1, 2]
    images = signal + rng.normal(0, 3, signal.shape), halves, labels[..., None]
    return SegmentedVisit(*(Image(data, AFFINE) for data in images))


def change(*visits, **settings):
    """Each visit's whole volume over the first's, in log percent, and its SD."""
    frame = HeadFrame(np.array([np.eye(4)] * len(visits)), np.full(len(visits), np.nan))
    streams = np.random.default_rng(0), np.random.default_rng(1)
    own = ChangeSettings(6, **settings)
    found = measure_change(visits, frame, np.array([1, 2]), np.ones(2, bool), own, streams).volumes
    mean, draws = 100 * found.mean[:, -1], 100 * found.draws[..., -1]
    return (mean - mean[0])[1:], (draws - draws[:, :1]).std(axis=0)[1:]


def test_a_scan_against_itself_has_not_changed():
    assert change(visit(1), visit(1))[0] == pytest.approx(0, abs=0.01)


def test_a_loss_is_found_and_swapping_the_visits_negates_it():
    visits = visit(1), visit(2, volume=0.94)
    (forward,), (sd,) = change(*visits, distortion_percent=0)
    assert forward == pytest.approx(100 * np.log(0.94), abs=3 * sd)
    assert 0.05 < sd < 0.6
    assert change(*visits[::-1])[0] == pytest.approx(-forward, abs=0.01)


def test_the_steps_between_three_visits_add_up_to_the_whole():
    visits = visit(1), visit(2, volume=0.97), visit(3, volume=0.92)
    together, sds = change(*visits)
    steps, step_sds = np.hstack([change(*visits[:2]), change(*visits[1:])])
    assert (np.abs(together - steps.cumsum()) < 1.96 * np.sqrt((step_sds**2).cumsum())).all()
    assert (np.abs(together - 100 * np.log([0.97, 0.92])) < 2.5 * sds).all()


def test_images_of_different_things_are_refused():
    other = visit(2)
    noise = np.random.default_rng(0).normal(90, 15, other.scan.data.shape)
    with pytest.raises(InputError, match="do not match"):
        change(visit(1), replace(other, scan=Image(noise, AFFINE)))


def test_alignment_finds_a_change_of_scale_and_favours_no_image():
    images = [visit(1).scan, visit(2, scale=1.01).scan]
    points = POINTS[8:-8:2, 8:-8:2, 8:-8:2].reshape(-1, 3)
    found = align_group(images, np.array([np.eye(4)] * 2), points, rigid=False, blur_mm=1.0)
    np.testing.assert_allclose(np.linalg.slogdet(found.poses)[1], [-0.0149, 0.0149], atol=0.001)
    assert (found.scale_sd < 0.002).all()


@pytest.mark.parametrize(
    ("changes", "flag", "comparable"),
    [
        ({}, None, True),
        ({"scanner": ""}, None, True),
        ({"scanner": "B 3"}, "scanner changed from A 1.5 to B 3", True),
        ({"voxel_mm": np.array([0.5, 0.5, 1.2])}, "voxel size", True),
        ({"voxel_mm": np.array([1, 1, 3])}, "voxel size", False),
        ({"contrast": 0.66}, "contrast", True),
        ({"contrast": 0.85}, "contrast", False),
    ],
)
def test_a_change_of_acquisition_is_flagged_and_a_large_one_is_not_compared(
    changes, flag, comparable
):
    first = Acquisition("A 1.5", np.array([1, 1, 1.2]), 0.6)
    flags, verdict = differences(first, replace(first, **changes))
    assert (verdict, [flag in text for text in flags]) == (comparable, [True] * bool(flag))
