"""Subfield accuracy on simulated scans, leaving one of five traced brains out at a time.

Each scan is simulated at 1 mm from the left-out labels. What they leave blank comes from another
real person's manual tissue map, so that the surroundings are not the atlas's own. With no whole
head to register, the fit starts from the true position and pose, put out by a random shift and
turn, at an average brain's size. The builder is given the other four brains' labels and their
simulated scans, each of which has the surroundings of a different person.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine, from_matvec
from scipy import linalg, ndimage
from scipy.spatial.transform import Rotation

from hippobayes.arrays import BoolArray, FloatArray, IntArray
from hippobayes.atlas.build import TEMPLATE_SCALE, build_atlas
from hippobayes.atlas.meshing import MeshSettings
from hippobayes.atlas.model import WHOLE, default_atlas_path, load_atlas
from hippobayes.atlas.placement import Example, Guide, guide_from, place
from hippobayes.atlas.protocol import Protocol, read_protocol
from hippobayes.atlas.tracings import BLANK, Tracing, nearest, read_tracings
from hippobayes.io.images import Image, read_labels, write_image
from hippobayes.mesh.geometry import locate
from hippobayes.numerics.grid import Grid
from hippobayes.seeds import random_stream
from hippobayes.subfields.subject import Subject
from validation import atlas_held_out
from validation.atlas_scoring import describe_prior, segmentation
from validation.common import DATA, Figure, Workspace
from validation.scoring import TRACED, dice

LEAST_DICE = 0.65
SCORED = ["CA1", "subiculum", "CA4DG"]
SUBFIELDS = [*SCORED, "CA2CA3", "stratum"]
GM, WM, CSF, NOISE = 68.0, 100.0, 28.0, 4.0
SIGNAL = {"stratum": 76.0, "alveus": WM, "fimbria": WM, "fornix": WM}  # the other labels are GM
SHIFT_MM, TURN_DEGREES = 2.0, 5.0
_SAMPLES = 3  # along each axis of a voxel, for partial volume


def write_table(data: Path, path: Path) -> Path:
    """The data's own table, with what the builder needs to know of each label."""
    table = pd.read_csv(data / "subfields" / "dseg.tsv", sep="\t")
    table["in_hippocampus"] = table["name"].str[2:].isin(SUBFIELDS)
    table["tissue"] = table["name"].str[2:].map({"alveus": "WM", "fimbria": "WM"})
    table["intensity_class"] = table["name"].str[2:].map({"stratum": "stratum"})
    table.to_csv(path, sep="\t", index=False)
    return path


def donors(
    data: Path, number: int, protocol: Protocol, guide: Guide
) -> list[tuple[FloatArray, Image]]:
    """For each side of one labelled person: the guide's vertices in world mm, and the signal.

    The person's own hippocampi are filled in from the nearest tissue outside them.
    """
    dataset = data / "labelled"
    path = atlas_held_out.manual_labels(dataset, atlas_held_out.first_scans(dataset)[number])
    tissues = read_labels(path.with_name(path.name.replace("_dseg", "_desc-tissues_dseg")))
    hole = np.isin(read_labels(path).data, list(TRACED.values()))
    filled = tissues.data[tuple(ndimage.distance_transform_edt(hole, return_indices=True)[1])]
    signal = Image(np.array([CSF, CSF, GM, WM], np.float32)[filled], tissues.affine)
    left, right = (
        _in_own_frame(place(t, protocol, guide)) for t in read_tracings(path, None, protocol)
    )
    return [(left * [-1, 1, 1], signal), (right, signal)]


def _in_own_frame(example: Example) -> FloatArray:
    return apply_affine(np.linalg.inv(example.matrix), example.vertices)


def simulate(
    example: Example, donor: tuple[FloatArray, Image], guide: Guide, rng: np.random.Generator
) -> tuple[Image, IntArray]:
    """A 1 mm scan in the tracing's own frame, and the commonest label in each of its voxels."""
    to_own = np.linalg.inv(example.matrix)
    tracing, structures = example.tracing.moved(to_own), example.protocol.labels
    low = tracing.hippocampus.min(axis=0) - 12
    shape = tuple((np.ptp(tracing.hippocampus, axis=0) + 24).astype(int))
    centres = low + np.indices(shape).reshape(3, -1).T
    location = locate(_in_own_frame(example), guide.mesh.tetrahedra, centres)
    in_donor, known = location.interpolate(donor[0]), location.weights.any(axis=1)
    levels = np.array([SIGNAL.get(label.name, GM) for label in structures])
    total, counts = np.zeros(len(centres)), np.zeros((len(centres), len(structures) + 1))
    for offset in (np.indices((_SAMPLES,) * 3).reshape(3, -1).T + 0.5) / _SAMPLES - 0.5:
        traced = tracing.labels_at(centres + offset)
        total += np.where(traced == BLANK, nearest(donor[1], in_donor + offset), levels[traced])
        counts[np.arange(len(centres)), traced] += 1
    values = np.where(known, total / _SAMPLES**3 + rng.normal(0, NOISE, len(total)), np.nan)
    scan = Image(values.reshape(shape).astype(np.float32), from_matvec(np.eye(3), low))
    return scan, counts.argmax(axis=1).reshape(shape)


def rough_start(example: Example, guide: Guide, rng: np.random.Generator) -> FloatArray:
    """(4, 4), from template space to the tracing's own frame."""
    to_own, centre = np.linalg.inv(example.matrix), guide.hippocampus.mean(axis=0)
    shift, axis = (vector / np.linalg.norm(vector) for vector in rng.normal(size=(2, 3)))
    turn = Rotation.from_rotvec(TURN_DEGREES * axis, degrees=True).as_matrix()
    linear = turn @ linalg.polar(to_own[:3, :3])[0] / TEMPLATE_SCALE
    return from_matvec(linear, apply_affine(to_own, centre) + SHIFT_MM * shift - linear @ centre)


@dataclass(frozen=True)
class Case:
    """One hippocampus, as a right one."""

    labels: Path
    scan: Path
    subject: Subject
    truth: dict[str, BoolArray]


def _one_side(tracing: Tracing) -> Image:
    """Its labels without the edge of the other hippocampus, which the crop takes in."""
    data, affine = tracing.labels.data.copy(), tracing.labels.affine
    x = affine[0, 0] * np.arange(len(data)) + affine[0, 3]  # these images' axes are the world's
    data[x < tracing.hippocampus[:, 0].min() - 8] = BLANK
    return Image(data, affine)


def write_case(stem: Path, example: Example, donor: tuple[FloatArray, Image], guide: Guide) -> Case:
    rng, protocol = random_stream(0, "subfields", stem.name), example.protocol
    scan, truth = simulate(example, donor, guide, rng)
    to_scan = partial(apply_affine, rough_start(example, guide, rng))
    traced = _one_side(example.tracing.moved(np.linalg.inv(example.matrix)))
    indices = np.zeros(protocol.structure_count + 1, np.uint8)
    for entry in protocol.entries:
        if entry.hemi == "R":
            indices[protocol.position(entry)] = entry.index
    paths = [Path(f"{stem}_{suffix}.nii") for suffix in ("dseg", "T1w")]
    write_image(paths[0], Image(indices[traced.data], traced.affine))
    write_image(paths[1], scan)
    names = [label.name for label in protocol.labels]
    masks = {name: truth == names.index(name) for name in SUBFIELDS}
    subject = Subject(scan, to_scan, np.array([GM, WM, CSF]), np.full(3, 1.5 * NOISE))
    return Case(*paths, subject, masks | {WHOLE: np.any(list(masks.values()), axis=0)})


def write_cases(data: Path, table: Path) -> dict[tuple[int, str], Case]:
    folder = table.parent
    (folder / "whole.csv").write_text(atlas_held_out.TABLE)
    protocol, whole = read_protocol(table), read_protocol(folder / "whole.csv")
    guide, cases = guide_from(load_atlas(default_atlas_path()), MeshSettings.spacing_mm), {}
    for number, brain in enumerate(sorted(data.glob("subfields/brain*_dseg.nii.gz")), start=1):
        tracings, around = (
            read_tracings(brain, None, protocol),
            donors(data, number - 1, whole, guide),
        )
        for hemi, tracing, donor in zip("LR", tracings, around, strict=True):
            stem = folder / f"simulated{number}{hemi}"
            cases[number, hemi] = write_case(stem, place(tracing, protocol, guide), donor, guide)
    return cases


def leave_one_out(data: Path, folder: Path) -> pd.DataFrame:
    table = write_table(data, folder / "dseg.tsv")
    cases, rows = write_cases(data, table), {}
    for brain in sorted({number for number, _ in cases}):
        others = [case for (number, _), case in cases.items() if number != brain]
        atlas = build_atlas([c.labels for c in others], table, [c.scan for c in others])
        print(f"brain {brain}: {describe_prior(atlas)}", flush=True)
        for hemi in "LR":
            case = cases[brain, hemi]
            scan = case.subject.scan
            found = segmentation(atlas, "R", case.subject, Grid(scan.data.shape, scan.affine))
            rows[brain, hemi] = {name: dice(found[name], mask) for name, mask in case.truth.items()}
            print(hemi, *(f"{name} {d:.3f}" for name, d in rows[brain, hemi].items()), flush=True)
    return pd.DataFrame.from_dict(rows, orient="index")


def subfields(workspace: Workspace) -> list[Figure]:
    folder = workspace.folder / "subfields"
    folder.mkdir(exist_ok=True)
    table = leave_one_out(DATA, folder)
    each = [Figure(f"left-out brain: Dice of {name}", mean) for name, mean in table.mean().items()]
    scored = table[SCORED].values.mean()
    return [*each, Figure("left-out brain: mean of CA1, subiculum and CA4DG", scored, LEAST_DICE)]
