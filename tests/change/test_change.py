"""Change in a simulated block of tissue, whose true volumes are known. This proves the code."""

from dataclasses import replace

import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage, special
from scipy.spatial.transform import Rotation

from hippobayes.change.comparability import Acquisition, differences
from hippobayes.change.draws import ChangeDraws
from hippobayes.change.drift import HeadFrame
from hippobayes.change.settings import ChangeSettings
from hippobayes.change.side import SegmentedVisit, measure_change
from hippobayes.change.tables import change_rows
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
    scan = Image(signal + rng.normal(0, 3, signal.shape), AFFINE)
    shares = {"anterior": inside * (points[..., 1] > 0), "hippocampus": inside}
    return SegmentedVisit(scan, {name: Image(each, AFFINE) for name, each in shares.items()})


def still_frame(count):
    return HeadFrame(np.array([np.eye(4)] * count), np.full(count, np.nan), np.zeros(count))


def measured(*visits, frame=None, **settings):
    streams = np.random.default_rng(0), np.random.default_rng(1)
    frame = frame or still_frame(len(visits))
    return measure_change(visits, frame, ChangeSettings(8, **settings), streams)


def percent(found, name="hippocampus"):
    """Each later visit's value over the first's, in log percent, and its SD."""
    index = found.structures.index(name)
    return 100 * found.mean[1:, index], 100 * found.draws[:, 1:, index].std(axis=0)


def change(*visits, **settings):
    return percent(measured(*visits, **settings))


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


def beside_a_slit(seed, retreat=0.0, horn=True, noise=3.0):
    """A block whose top retreats by so many mm from a slit of fluid, while all else stays."""
    rng = np.random.default_rng(seed)
    x, y, z = np.moveaxis(POINTS, -1, 0)

    def between(values, low, high):
        return special.ndtr((values - low) / 0.5) - special.ndtr((values - high) / 0.5)

    footprint = between(x, -7, 7) * between(y, -12, 12)
    block, fluid = footprint * between(z, -4, 4 - retreat), footprint * between(z, 4 - retreat, 5)
    signal = 100 - 36 * block - 80 * fluid + 0.3 * TEXTURE[:48, :48, :48] * (1 - block - fluid)
    signal -= 80 * between(x, -11, -9)  # a cistern
    shares = {"temporal_horn": fluid * horn, "hippocampus": block}
    scan = Image(signal + rng.normal(0, noise, signal.shape), AFFINE)
    return SegmentedVisit(scan, {name: Image(each, AFFINE) for name, each in shares.items()})


def test_a_slit_that_opens_is_the_hippocampus_s_loss_and_the_horn_s_gain():
    found = measured(beside_a_slit(1), beside_a_slit(2, retreat=0.4))
    truths = {"hippocampus": 7.6 / 8, "temporal_horn": 1.4, "occupancy": 7.6 / 8}
    for name, ratio in truths.items():
        (mean,), (sd,) = percent(found, name)
        assert abs(mean - 100 * np.log(ratio)) < 2 * sd < abs(mean), name
    lost = found.supported[1] < 0
    heights = found.aligned.points(0)[..., 2]
    assert lost.sum() > 300 and heights[lost].mean() > 0.5 and found.supported.max() == 0


def test_noise_alone_is_no_change_even_with_an_empty_horn():
    found = measured(beside_a_slit(1, horn=False, noise=1), beside_a_slit(2, horn=False, noise=6))
    assert found.structures == ("occupancy", "hippocampus") and np.isfinite(found.draws).all()
    (mean,), (sd,) = percent(found)
    assert abs(mean) < 2.5 * sd < 2 and not found.supported.any()


def test_a_noisier_visit_is_not_taken_for_a_larger_one():
    pairs = [(beside_a_slit(n, noise=1), beside_a_slit(n + 1, noise=6)) for n in (3, 5, 7, 9)]
    assert abs(np.mean([change(*pair)[0] for pair in pairs])) < 0.45


@pytest.mark.parametrize("gamma", [0.85, 1.15])
def test_another_curve_of_intensities_is_no_change(gamma):
    first, second = beside_a_slit(1, noise=0.5), beside_a_slit(2, noise=0.5)
    curved = Image(100 * (second.scan.data.clip(0) / 100) ** gamma, AFFINE)
    assert change(first, replace(second, scan=curved))[0] == pytest.approx(0, abs=0.25)


def test_a_large_loss_is_found_and_a_part_has_a_wider_bar_than_the_whole():
    found = measured(visit(1), visit(2, volume=0.7))
    (whole,), (sd,) = percent(found)
    assert whole == pytest.approx(100 * np.log(0.7), rel=0.08)
    assert percent(found, "anterior")[1] > sd


def test_a_structure_that_one_visit_lacks_is_left_out():
    older = replace(visit(1), shares={"hippocampus": visit(1).shares["hippocampus"]})
    assert measured(visit(2), older).structures == ("hippocampus",)


def test_the_bar_holds_where_only_one_visit_is_corrected_for_gradient_distortion():
    """The skull has grown by 4% in volume, the hippocampus by 1%, and nothing has changed."""
    poses = np.array([np.eye(4), np.diag([1.04 ** (1 / 3)] * 3 + [1])])
    frame, visits = (
        replace(still_frame(2), poses=poses),
        (visit(1), visit(2, scale=1.01 ** (1 / 3))),
    )
    (mean,), (sd,) = change(*visits, frame=frame)
    assert abs(mean) > 4 * sd
    (mean,), (sd,) = change(*visits, frame=frame.distorted(np.array([False, True])))
    assert abs(mean) < sd < 3


def test_the_two_sides_may_have_different_visits_and_structures():
    errors = np.random.default_rng(0).normal(0, 0.01, (4000, 3, 1)) * [[0], [1], [1]]
    left = ChangeDraws(
        ("a", "b", "c"), ("temporal_horn", "hippocampus"), np.zeros((3, 2)), errors * [3, 1]
    )
    right = ChangeDraws(("a", "c"), ("hippocampus",), np.zeros((2, 1)), errors[:, [0, 2]])
    rows = change_rows({"L": left, "R": right})
    shared = {(row["to"], row["structure"], row["hemi"]): row["between_sides"] for row in rows}
    both = [shared.pop(("c", "hippocampus", hemi)) for hemi in "LR"]
    assert both == pytest.approx([1e-4] * 2, rel=0.1) and list(shared.values()) == [0] * 3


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
