"""The network's layers against plain twins."""

import numpy as np
import pytest
from scipy import ndimage

from hippobayes.outline.network import convolve, default_weights_path, double, halve

RNG = np.random.default_rng(0)
FEATURES = RNG.normal(size=(4, 6, 8, 2))


def test_convolution_is_scipys_correlation():
    kernel, bias = RNG.normal(size=(3, 2, 3, 3, 3)), RNG.normal(size=3)
    for out in range(3):
        parts = (
            ndimage.correlate(FEATURES[..., c], kernel[out, c], mode="constant") for c in (0, 1)
        )
        np.testing.assert_allclose(
            convolve(FEATURES, kernel, bias)[..., out], sum(parts) + bias[out], atol=1e-5
        )


def test_halving_sums_each_cell_and_doubling_is_its_transpose():
    kernel, coarse = RNG.normal(size=(3, 2, 2, 2, 2)), RNG.normal(size=(2, 3, 4, 3))
    halved = halve(FEATURES, kernel, np.zeros(3))
    cell = np.moveaxis(FEATURES[2:4, 0:2, 4:6], -1, 0)
    np.testing.assert_allclose(halved[1, 0, 2], (kernel * cell).sum(axis=(1, 2, 3, 4)))
    assert np.vdot(halved, coarse) == pytest.approx(np.vdot(FEATURES, double(coarse, kernel, 0)))


def test_the_weights_are_small_enough_for_the_wheel():
    assert default_weights_path().stat().st_size < 3e6
