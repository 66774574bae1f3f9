"""The builder, on simulated people: the default atlas bent, moved and labelled anew."""

import subprocess

import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from hippobayes.atlas.build import TEMPLATE_SCALE, build_atlas
from hippobayes.atlas.model import load_atlas
from hippobayes.atlas.protocol import read_protocol
from hippobayes.atlas.tracings import read_tracings
from hippobayes.cli import main
from hippobayes.errors import InputError
from hippobayes.io.images import Image, write_image
from hippobayes.io.results import read_result
from hippobayes.mesh.geometry import locate, signed_volumes
from hippobayes.mesh.modes import smooth_modes
from tests.workflow.running import HIPPOBAYES

SIDED = "index,name,in_hippocampus\n1,L_core,1\n2,L_rest,1\n11,R_core,1\n12,R_rest,1\n9,unused,0\n"
CLASSED = (
    "index,name,in_hippocampus,tissue,intensity_class\n1,L_core,1,WM,core\n2,L_rest,1\n"
    "11,R_core,1,WM,core\n12,R_rest,1\n9,unused,0,,unseen\n"
)
UNSIDED = "index,name,in_hippocampus\n1,core,1\n2,rest,1\n"
SHAPE, AFFINE = (96, 70, 64), from_matvec(np.eye(3), [-48, -58, -42])


def person(default, seed):
    """Labels and a T1, in which the cortex looks like white matter, as no default would say."""
    rng = np.random.default_rng(seed)
    points = apply_affine(AFFINE, np.indices(SHAPE).reshape(3, -1).T)
    modes = smooth_modes(default.vertices, default.tetrahedra, 1.0, 10.0)
    names = np.array([label.name for label in default.labels])
    signal = np.array([entry.tissue for entry in default.classes])[default.label_classes] @ [
        65,
        100,
        25,
    ]
    signal[names == "cortex"] = 100
    labels, scan = np.zeros(len(points), np.uint8), np.full(len(points), 100.0)
    for hemi, offset in (("L", 0), ("R", 10)):
        side = default.on_side(hemi)
        vertices = side.vertices + modes @ rng.normal(size=(modes.shape[1], 3))
        values = locate(vertices, side.tetrahedra, points).interpolate(side.probabilities)
        inside, covered = values[:, side.in_hippocampus].sum(axis=1) > 0.5, values.any(axis=1)
        labels[inside] = offset + np.where(names[values[inside].argmax(axis=1)] == "CA4/DG", 1, 2)
        scan[covered] = signal[values[covered].argmax(axis=1)]
    turn = Rotation.from_rotvec(rng.normal(0, 0.12, 3)).as_matrix()
    affine = from_matvec(turn / TEMPLATE_SCALE, rng.normal(0, 80, 3)) @ AFFINE
    scan = (scan + rng.normal(0, 3, len(scan))).astype(np.float32)
    return Image(labels.reshape(SHAPE), affine), Image(scan.reshape(SHAPE), affine)


@pytest.fixture(scope="module")
def people(default):
    return [person(default, seed) for seed in (0, 1)]


@pytest.fixture(scope="module")
def built(people, tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    (folder / "dseg.csv").write_text(SIDED)
    command = ["atlas", "build", folder / "atlas.npz", "--table", folder / "dseg.csv"]
    for number, images in enumerate(people):
        for flag, image in zip(("labels", "scans"), images, strict=True):
            write_image(folder / f"{flag}{number}.nii", image)
            command += [f"--{flag}", folder / f"{flag}{number}.nii"]
    assert main([*map(str, command), "--vertices", "1500"]) == 0
    return load_atlas(folder / "atlas.npz")


def overlap(built, default, ours, theirs):
    points = np.mgrid[8:42, -48:-2, -32:10].reshape(3, -1).T.astype(float)
    a, b = (
        locate(atlas.vertices, atlas.tetrahedra, points)
        .interpolate(atlas.probabilities)[:, [label.name in names for label in atlas.labels]]
        .sum(axis=1)
        > 0.5
        for atlas, names in ((built, ours), (default, theirs))
    )
    return 2 * (a & b).sum() / (a.sum() + b.sum()), (a & b).sum() / b.sum()


def test_the_anatomy_behind_the_examples_is_recovered(built, default):
    whole = [label.name for label in default.labels if label.in_hippocampus]
    assert overlap(built, default, ["core", "rest"], whole)[0] > 0.88
    assert overlap(built, default, ["core"], ["CA4/DG"])[0] > 0.7
    assert built.provenance["hippocampi"] == 4
    assert "unused" not in [label.name for label in built.labels]


def test_blank_surroundings_are_learnt_from_the_scans(built, default):
    assert overlap(built, default, ["other WM"], ["cortex"])[1] > 0.8
    assert overlap(built, default, ["other GM"], ["amygdala"])[1] > 0.7


def test_the_prior_is_estimated_and_can_be_sampled(built):
    assert 0.3 < built.variation.sd_mm <= 0.22 * built.variation.length_mm
    assert built.stiffness * signed_volumes(built.vertices, built.tetrahedra).min() > 0.3


@pytest.mark.parametrize(
    ("signal", "tissue"), [(79, (0.6, 0.4, 0)), (49, (0.6, 0, 0.4)), (None, (0, 1, 0))]
)
def test_an_added_class_takes_its_brightness_from_the_scans(people, tmp_path, signal, tissue):
    (labels, scan), paths = people[0], [tmp_path / "scan.nii"] if signal else []
    painted = np.where(labels.data % 10 == 1, np.float32(signal or 65), scan.data)
    tracings(tmp_path, labels, CLASSED, scan=Image(painted, scan.affine))
    atlas = build_atlas([tmp_path / "labels.nii"], tmp_path / "dseg.csv", paths, 300)
    found = {entry.name: entry.tissue for entry in atlas.classes}
    assert found["core"] == pytest.approx(tissue, abs=0.12)
    assert found["GM"] == (1, 0, 0)


def tracings(tmp_path, labels, table=SIDED, name="labels.nii", scan=None):
    (tmp_path / "dseg.csv").write_text(table)
    write_image(tmp_path / name, labels)
    if scan is not None:
        write_image(tmp_path / "scan.nii", scan)
    return read_tracings(
        tmp_path / name, scan and tmp_path / "scan.nii", read_protocol(tmp_path / "dseg.csv")
    )


def test_sides_with_the_same_values_are_told_apart_by_position(people, tmp_path):
    labels = people[0][0]
    wanted = tracings(tmp_path, labels)
    found = tracings(tmp_path, Image(labels.data % 10, labels.affine), UNSIDED)
    for a, b in zip(found, wanted, strict=True):
        np.testing.assert_allclose(a.hippocampus.mean(axis=0), b.hippocampus.mean(axis=0))


def test_a_lone_hippocampus_takes_its_side_from_the_files_name(people, tmp_path):
    labels = people[0][0]
    left = Image(labels.data * (labels.data < 10), labels.affine)
    (found,) = tracings(tmp_path, left, UNSIDED, "sub-01_hemi-L_dseg.nii")
    assert found.name.endswith("(L)")
    with pytest.raises(InputError, match="nothing says which"):
        tracings(tmp_path, left, UNSIDED)


@pytest.mark.parametrize(
    ("factors", "message"),
    [([-1, 1, 1, 1], "sides swapped"), ([3, 3, 3, 1], "check the voxel size")],
)
def test_a_wrong_header_is_refused(people, tmp_path, factors, message):
    labels = people[0][0]
    with pytest.raises(InputError, match=message):
        tracings(tmp_path, Image(labels.data, np.diag(factors) @ labels.affine))


def test_labels_that_the_table_does_not_know_are_refused(people, tmp_path):
    with pytest.raises(InputError, match="holds none of the values"):
        tracings(tmp_path, people[0][0], "index,name,in_hippocampus\n77,CA1,1\n")


def test_another_persons_scan_is_refused(people, tmp_path):
    with pytest.raises(InputError, match=r"scan\.nii: does not cover"):
        tracings(tmp_path, people[0][0], scan=people[1][1])


def test_a_t2_scan_is_refused(people, tmp_path):
    labels, scan = people[0]
    tracings(tmp_path, labels, scan=Image(130 - scan.data, scan.affine))
    with pytest.raises(InputError, match="not T1-weighted"):
        build_atlas([tmp_path / "labels.nii"], tmp_path / "dseg.csv", [tmp_path / "scan.nii"])


def test_labels_drawn_on_a_t2_teach_how_an_added_class_looks_in_a_t2(people, tmp_path):
    labels, scan = people[0]
    painted = np.where(labels.data % 10 == 1, np.float32(79), scan.data)
    inverted = np.interp(painted, [25, 65, 100], [175, 100, 65]).astype(np.float32)
    tracings(tmp_path, labels, CLASSED, scan=Image(inverted, scan.affine))
    files = [tmp_path / "labels.nii"], tmp_path / "dseg.csv", [tmp_path / "scan.nii"]
    core = next(c for c in build_atlas(*files, 300, contrast="T2w").classes if c.name == "core")
    assert core.tissue == (0, 1, 0)
    assert core.t2_tissue == pytest.approx((0.6, 0.4, 0), abs=0.12)
    write_image(tmp_path / "scan.nii", scan)
    with pytest.raises(InputError, match="not T2-weighted"):
        build_atlas(*files, 300, contrast="T2w")


def test_scans_and_labels_must_pair_up(tmp_path):
    with pytest.raises(InputError, match="2 label images but 1 scan"):
        build_atlas([tmp_path / "a", tmp_path / "b"], tmp_path / "t", [tmp_path / "c"])


@pytest.mark.workflow
def test_a_study_builds_its_own_atlas_as_a_job(people, tmp_path):
    (tmp_path / "dseg.csv").write_text(SIDED)
    for name, image in zip(("labels", "scan"), people[0], strict=True):
        write_image(tmp_path / f"{name}.nii", image)
    settings = ("atlas.labels=[labels.nii]", "atlas.table=dseg.csv", "atlas.vertices=500")
    command = [*HIPPOBAYES, "run", "scan.nii", "out", "--set", *settings]
    command += ["--", "--until", "label_table"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert load_atlas(tmp_path / "out" / "atlas.npz").provenance["hippocampi"] == 2
    assert set(read_result(tmp_path / "out" / "seg-subfields_dseg.tsv").structure) == {
        "core",
        "rest",
    }
