import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nibabel.affines import from_matvec
from scipy.spatial import Delaunay

from hippobayes.mesh.geometry import (
    OUTSIDE,
    face_neighbours,
    locate,
    orient,
    rasterise,
    signed_volumes,
)
from hippobayes.numerics.grid import Grid
from tests.mesh.phantoms import cube_mesh


@given(st.integers(0, 1000))
def test_points_and_neighbours_are_found_where_qhull_finds_them(seed):
    rng = np.random.default_rng(seed)
    vertices, points = rng.normal(size=(40, 3)), rng.normal(size=(300, 3))
    peer = Delaunay(vertices)
    location = locate(vertices, peer.simplices, points)
    np.testing.assert_array_equal(location.owners, peer.find_simplex(points))
    inside = (location.owners != OUTSIDE)[:, None]
    np.testing.assert_allclose(location.interpolate(vertices), points * inside, atol=1e-9)
    np.testing.assert_array_equal(face_neighbours(peer.simplices), peer.neighbors)


@given(st.integers(0, 1000))
def test_a_grids_voxels_are_found_where_qhull_finds_them(seed):
    rng = np.random.default_rng(seed)
    vertices, affine = rng.normal(size=(40, 3)), np.eye(4)
    affine[:3, :3] = np.linalg.qr(rng.normal(size=(3, 3)))[0] * [0.2, 0.3, -0.25]
    peer, grid = Delaunay(vertices), Grid.around(vertices[:20], affine)
    owners, image = rasterise(vertices, peer.simplices, vertices[:, 0], grid)
    np.testing.assert_array_equal(owners.ravel(), peer.find_simplex(grid.points))
    np.testing.assert_allclose(image.ravel(), grid.points[:, 0] * (owners.ravel() >= 0), atol=1e-6)


def test_points_on_vertices_and_on_the_surface_are_inside():
    vertices, tetrahedra = cube_mesh(3, 0.7)
    assert (locate(vertices, tetrahedra, vertices).owners != OUTSIDE).all()
    grid = Grid((7, 7, 7), from_matvec(0.35 * np.eye(3), vertices.min(axis=0)))
    assert (rasterise(vertices, tetrahedra, vertices[:, 0], grid)[0] != OUTSIDE).all()


def test_a_mirrored_mesh_is_turned_right_side_out():
    vertices, tetrahedra = cube_mesh(2, 1.0)
    mirrored = vertices * [-1, 1, 1]
    assert signed_volumes(mirrored, orient(mirrored, tetrahedra)) == pytest.approx(1 / 6)
