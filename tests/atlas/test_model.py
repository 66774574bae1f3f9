from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hippobayes.atlas.meshing import LONG_AXIS_FRAME
from hippobayes.atlas.model import ATLAS_FORMAT, load_atlas, save_atlas
from hippobayes.atlas.selection import atlas_in_use, default_atlas_path
from hippobayes.atlas.settings import AtlasSettings
from hippobayes.errors import InputError
from hippobayes.mesh.geometry import signed_volumes


def test_an_atlas_survives_its_file(default, tmp_path):
    save_atlas(tmp_path / "atlas.npz", default)
    again = load_atlas(tmp_path / "atlas.npz")
    np.testing.assert_array_equal(again.vertices, default.vertices)
    np.testing.assert_array_equal(again.tetrahedra, default.tetrahedra)
    np.testing.assert_allclose(again.probabilities, default.probabilities, atol=1e-6)
    for name in ("labels", "classes", "stiffness", "variation", "provenance"):
        assert getattr(again, name) == getattr(default, name)


def test_the_left_side_is_a_mirror_image_that_is_not_inside_out(default):
    left = default.on_side("L")
    np.testing.assert_array_equal(left.vertices * [-1, 1, 1], default.vertices)
    assert (signed_volumes(left.vertices, left.tetrahedra) > 0).all()
    np.testing.assert_allclose(left.label_volumes, default.label_volumes)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("tetrahedra", lambda t: t[:, [1, 0, 2, 3]], "inside out"),
        ("tetrahedra", lambda t: t + 1, "do not join"),
        ("probabilities", lambda p: p * 2, "sum to one"),
        ("probabilities", lambda p: p[:, 1:], "differ in number"),
        ("vertices", lambda v: v * np.nan, "flat"),
    ],
)
def test_a_damaged_atlas_is_refused_by_name(tmp_path, name, damage, message):
    stored, path = ATLAS_FORMAT.read(default_atlas_path()), tmp_path / "bad.npz"
    ATLAS_FORMAT.write(path, stored.arrays | {name: damage(stored.arrays[name])}, stored.header)
    with pytest.raises(InputError, match=rf"bad\.npz.*{message}"):
        load_atlas(path)


def test_an_unusable_atlas_is_not_saved(default, tmp_path):
    with pytest.raises(ValueError, match="intensity classes"):
        save_atlas(tmp_path / "atlas.npz", replace(default, classes=default.classes[1:]))
    assert not list(tmp_path.iterdir())


def test_the_defaults_subfields_lie_where_an_anatomist_expects(default):
    shares = np.repeat(signed_volumes(default.vertices, default.tetrahedra), 4)
    masses = default.probabilities * np.bincount(default.tetrahedra.ravel(), shares)[:, None]
    turned = default.vertices @ LONG_AXIS_FRAME
    names = [label.name for label in default.labels]
    along = dict(zip(names, turned[:, 1] @ masses / masses.sum(axis=0), strict=True))
    assert along["tail"] + 10 < along["CA1"] < along["amygdala"] - 10

    body = np.abs(turned[:, 1] - along["tail"] - 14) < 4
    centres = turned[body].T @ masses[body] / (masses[body].sum(axis=0) + 1e-9)
    lateral, _, up = (dict(zip(names, row, strict=True)) for row in centres)
    assert lateral["presubiculum"] < lateral["subiculum"] < lateral["CA4/DG"] < lateral["CA2/3"]
    assert lateral["subiculum"] < lateral["CA1"]
    assert up["CA1"] < up["CA4/DG"] < up["CA2/3"] < up["fimbria"]


def test_the_config_chooses_one_atlas():
    built = Path("built.npz")
    assert atlas_in_use(AtlasSettings(), built) == default_atlas_path()
    assert atlas_in_use(AtlasSettings(path="mine.npz"), built) == Path("mine.npz")
    assert atlas_in_use(AtlasSettings(labels=["a"], table="t"), built) == built
    with pytest.raises(InputError, match="not both"):
        atlas_in_use(AtlasSettings("mine.npz", labels=["a"], table="t"), built)
    with pytest.raises(InputError, match="needs both"):
        atlas_in_use(AtlasSettings(labels=["a"]), built)
