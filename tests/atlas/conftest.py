import gzip

import numpy as np
import pytest

from hippobayes.atlas.model import load_atlas
from hippobayes.atlas.selection import default_atlas_path


@pytest.fixture(scope="session")
def default():
    return load_atlas(default_atlas_path())


@pytest.fixture(scope="session")
def mesh_text():
    """A function that spells a mesh as FreeSurfer does, with gaps in its IDs."""

    def spell(vertices, tetrahedra, probabilities):
        ids = 3 * np.arange(len(vertices)) + 1
        points = [
            f"   {i}  {x:.6g}  {y:.6g}  {z:.6g}" for i, (x, y, z) in zip(ids, vertices, strict=True)
        ]
        cells = [f"   0   VERTEX   {ids[0]} ", f"   1   LINE   {ids[0]} {ids[1]} "]
        cells += [
            f"   {n + 2}   TETRAHEDRON   {a} {b} {c} {d} "
            for n, (a, b, c, d) in enumerate(ids[tetrahedra])
        ]
        parameters = [
            f"   {i}   {'  '.join(f'{p:.6g}' for p in row)}  true  false  true  true  "
            for i, row in zip(ids, probabilities, strict=True)
        ]
        counts = {
            "points": len(ids),
            "cells": len(cells),
            "labels": len(probabilities[0]),
            "meshes": 1,
        }
        lines = [f"Number of {name}: {count}" for name, count in counts.items()]
        lines += ["Reference position ", *points, "K: 0.05", "Position 0", *points]
        return "\n".join([*lines, "Cells: ", *cells, "Point parameters: ", *parameters, ""])

    return spell


@pytest.fixture
def write_mesh(tmp_path):
    def write(text):
        path = tmp_path / "AtlasMesh.gz"
        path.write_bytes(gzip.compress(text.encode(), 1))
        return path

    return write
