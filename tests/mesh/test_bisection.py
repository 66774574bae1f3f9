import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from hippobayes.mesh.bisection import CUBE, SHORTEST_EDGE, graded_mesh
from hippobayes.mesh.geometry import OUTSIDE, face_neighbours, locate, signed_volumes
from hippobayes.mesh.probabilities import estimate_probabilities, with_volumes


def edge_lengths(vertices, tetrahedra):
    a, b = np.triu_indices(4, 1)
    return np.linalg.norm(vertices[tetrahedra[:, a]] - vertices[tetrahedra[:, b]], axis=2)


@given(st.integers(0, 2**32), st.tuples(*[st.integers(1, 2)] * 3), st.integers(10, 400))
def test_any_refinement_fills_the_box_without_gaps_or_slivers(seed, cubes, count):
    shape = CUBE * np.array(cubes) + 1
    rng = np.random.default_rng(seed)
    vertices, tetrahedra = graded_mesh(rng.random((*shape, 1)), rng.random(shape) ** 20, count)
    volumes, edges = signed_volumes(vertices, tetrahedra), edge_lengths(vertices, tetrahedra)
    assert volumes.sum() == pytest.approx(np.prod(shape - 1))
    assert (12 * (3 * volumes) ** (2 / 3) / (edges**2).sum(axis=1)).min() > 0.75
    assert edges.min() >= SHORTEST_EDGE
    owners, opposite = np.nonzero(face_neighbours(tetrahedra) == OUTSIDE)
    faces = vertices[tetrahedra[owners[:, None], (opposite[:, None] + [1, 2, 3]) % 4]]
    assert ((faces == 0).all(axis=1) | (faces == shape - 1).all(axis=1)).any(axis=1).all()


def test_vertices_gather_where_the_values_change():
    radius = np.linalg.norm(np.indices((49, 49, 49)).T - 24, axis=-1)
    ball = ndimage.gaussian_filter((radius < 10).astype(float), 1)
    vertices, _ = graded_mesh(ball[..., None], np.ones(ball.shape), 900)
    assert 900 <= len(vertices) < 990
    on_shell = np.abs(np.linalg.norm(vertices - 24, axis=1) - 10) < 4
    assert (np.abs(radius - 10) < 4).mean() < 0.1
    assert on_shell.mean() > 0.5


def test_linear_values_need_no_refinement():
    ramp = np.indices((33, 33, 33)).sum(axis=0).astype(float)
    assert len(graded_mesh(ramp[..., None], np.ones(ramp.shape), 500)[0]) == 27


def test_a_grid_that_cubes_do_not_tile_is_refused():
    with pytest.raises(ValueError, match="not tiled"):
        graded_mesh(np.zeros((17, 17, 20, 1)), np.ones((17, 17, 20)), 100)


def test_em_recovers_the_probabilities_that_labels_were_drawn_from():
    rng = np.random.default_rng(0)
    vertices, tetrahedra = graded_mesh(np.zeros((17, 17, 17, 1)), np.ones((17, 17, 17)), 8)
    truth = rng.dirichlet(np.ones(3), len(vertices))
    location = locate(vertices, tetrahedra, rng.uniform(0, 16, (40_000, 3)))
    labels = rng.multinomial(1, location.interpolate(truth)).astype(float)
    found = estimate_probabilities(location, labels, np.full(truth.shape, 1 / 3), 100)
    np.testing.assert_allclose(found, truth, atol=0.05)


@given(st.integers(0, 2**32))
def test_reweighting_by_label_is_undone_given_the_volumes(seed):
    rng = np.random.default_rng(seed)
    wanted, shares = rng.dirichlet(np.ones(4), 50), rng.uniform(0.1, 2, 50)
    skewed = wanted * rng.uniform(0.5, 2, 4)
    skewed /= skewed.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(with_volumes(skewed, shares, 7 * shares @ wanted), wanted, atol=1e-6)
