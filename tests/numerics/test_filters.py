import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from hippobayes.numerics.filters import dilate, filter_axes, smooth

SHAPES = st.tuples(*[st.integers(1, 60)] * 3)


@pytest.mark.parametrize("mode", ["reflect", "nearest", "constant"])
@given(SHAPES, st.integers(0, 1000))
def test_smoothing_matches_scipy(mode, shape, seed):
    rng = np.random.default_rng(seed)
    data, sds = rng.normal(size=(2, *shape, 2)), rng.choice([0, 0.4, 1.5, 9], 3)
    expected = ndimage.gaussian_filter(data, sds, mode=mode, axes=(1, 2, 3))
    np.testing.assert_allclose(smooth(data, sds, first=1, mode=mode), expected, atol=1e-5)


def test_a_matrix_may_change_an_axis_length_and_have_empty_rows():
    rng = np.random.default_rng(0)
    data, x, y = rng.normal(size=(5, 6)), rng.normal(size=(60, 5)), rng.normal(size=(3, 6))
    x[20:50] = 0
    np.testing.assert_allclose(filter_axes(data, [x, y]), x @ data @ y.T, atol=1e-4)


@given(SHAPES, st.integers(0, 1000))
def test_dilation_matches_the_distance_transform(shape, seed):
    rng = np.random.default_rng(seed)
    mask, size, radius = rng.random(shape) < 0.002, rng.uniform(0.4, 2, 3), rng.uniform(0, 6)
    assert not dilate(np.zeros_like(mask), size, radius).any()
    mask.flat[rng.integers(mask.size)] = True
    expected = ndimage.distance_transform_edt(~mask, size) <= radius
    np.testing.assert_array_equal(dilate(mask, size, radius), expected)
