"""Files that earlier releases wrote, from the simulated phantom, and what they made of them."""

from pathlib import Path

import numpy as np

from hippobayes.subfields.chains import advance, read_chunk
from hippobayes.subfields.model import read_fit
from hippobayes.subfields.posterior import Posterior
from tests.subfields.phantom import QUICK

RELEASED = Path(__file__).with_name("released")


def test_a_fit_of_format_1_gives_the_volumes_that_it_gave():
    fit = read_fit(RELEASED / "fit-1.npz")
    means, variances = Posterior(fit.model, fit.estimate).volumes(fit.estimate)
    np.testing.assert_allclose(means, [205.263, 240.779, 446.042], rtol=1e-4)
    np.testing.assert_allclose(variances, [210.475, 296.367, 130.028], rtol=1e-4)
    assert not fit.model.observed.bias.any()


def test_a_chain_of_format_1_keeps_its_draws_and_goes_on():
    state, trace = read_chunk(RELEASED / "chunk-1.npz")
    np.testing.assert_allclose(trace.volumes[:, -1], [449.175, 453.322, 447.029], rtol=1e-5)
    np.testing.assert_allclose(state.steps, 0.2928154)
    _, more = advance(read_fit(RELEASED / "fit-1.npz"), QUICK, state, 23)
    assert len(np.unique(more.volumes[:, -1])) == 20
    np.testing.assert_allclose(more.volumes[:, -1].mean(), 450, rtol=0.05)
