"""Importing one of FreeSurfer's mesh atlases.

Its probabilities are moved into template space by an affine map and meshed anew, since its own
tetrahedra include slivers, which would hold the sampler to tiny steps.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from hippobayes.arrays import FloatArray
from hippobayes.atlas.build import finish_atlas, resized, stretch_of
from hippobayes.atlas.meshing import MeshSettings
from hippobayes.atlas.model import MIRROR, Atlas, load_atlas
from hippobayes.atlas.placement import guide_from, place
from hippobayes.atlas.protocol import (
    Entry,
    Protocol,
    protocol_of,
    read_protocol,
    split_side,
    structure_name,
    tissue_by_name,
)
from hippobayes.atlas.selection import default_atlas_path
from hippobayes.atlas.tracings import cut_out, nearest
from hippobayes.errors import InputError
from hippobayes.io.freesurfer_mesh import (
    FreeSurferLabel,
    FreeSurferMesh,
    read_freesurfer_mesh,
    read_lookup_table,
)
from hippobayes.io.images import Image, read_image
from hippobayes.mesh.geometry import locate, vertex_volumes
from hippobayes.mesh.probabilities import with_volumes

_UNKNOWN, _FISSURE = 0, 215
# By FreeSurfer's colour table: the undivided hippocampus, then its subfields but the fissure.
_HIPPOCAMPAL = {17, 53, *range(203, 213), 214, 226, *range(231, 247)}
_TEMPLATES = ("AtlasDump.mgz", "template.nii.gz", "template.nii")
_MARGIN_MM = 15.0


def import_atlas(
    mesh_path: Path,
    template: Path | None = None,
    lookup: Path | None = None,
    table: Path | None = None,
    hemi: str = "L",
    vertex_count: int = MeshSettings.vertex_count,
    report: Callable[[str], None] = lambda line: None,
) -> Atlas:
    """Convert side `hemi` of a mesh. Its `template` and `lookup` table are sought beside it.

    `table` describes the labels, by FreeSurfer's numbers, where their names are not enough.
    """
    lookup = lookup or mesh_path.with_name("compressionLookupTable.txt")
    mesh, listed = _read(mesh_path, template, lookup)
    protocol = read_protocol(table) if table else _protocol(listed, lookup)
    image, points = _likeliest(mesh, listed, protocol, hemi, mesh_path)
    default, settings = load_atlas(default_atlas_path()), MeshSettings(vertex_count=vertex_count)
    guide = guide_from(default, settings.spacing_mm)
    example = place(cut_out(str(mesh_path), image, hemi, points, protocol, None), protocol, guide)
    nodes = guide.grid.points
    sources = apply_affine(np.linalg.inv(example.matrix), nodes) * (MIRROR if hemi == "L" else 1)
    volume = _interpolate(mesh, _pooling(listed, protocol), sources)
    blank = np.clip(1 - volume.sum(axis=1, keepdims=True), 0, None)
    volume[:, protocol.structure_count :] = blank * nearest(example.around, nodes)
    provenance = {"made_by": "atlas import", "mesh": mesh_path.name, "hemi": hemi}
    volume = volume.reshape(*guide.grid.shape, -1)
    atlas = finish_atlas(guide.grid, volume, protocol, settings, default, provenance, report)
    sizes = volume[..., [protocol.labels.index(label) for label in atlas.labels]]
    for _ in range(3):
        sizes = np.asarray(np.trapezoid(sizes, axis=0))
    shares = vertex_volumes(atlas.vertices, atlas.tetrahedra)
    atlas = replace(atlas, probabilities=with_volumes(atlas.probabilities, shares, sizes))
    return resized(atlas, guide, 1 / stretch_of([example]))


def _read(
    path: Path, template: Path | None, lookup: Path
) -> tuple[FreeSurferMesh, tuple[FreeSurferLabel, ...]]:
    """The mesh in its template's world mm, and its labels."""
    mesh, listed = read_freesurfer_mesh(path), read_lookup_table(lookup)
    if len(listed) != (columns := mesh.probabilities.shape[1]):
        raise InputError(f"{lookup}: lists {len(listed)} labels, but {path} has {columns}")
    to_mm = read_image(template or _template_beside(path)).affine
    return replace(mesh, vertices=apply_affine(to_mm, mesh.vertices)), listed


def _template_beside(mesh_path: Path) -> Path:
    for name in _TEMPLATES:
        if mesh_path.with_name(name).exists():
            return mesh_path.with_name(name)
    raise InputError(f"{mesh_path}: no {' or '.join(_TEMPLATES)} is beside it; give --template")


def _protocol(listed: tuple[FreeSurferLabel, ...], lookup: Path) -> Protocol:
    entries = []
    for label in listed:
        name, side = split_side(label.name)
        inside, tissue = label.number in _HIPPOCAMPAL, tissue_by_name(name)
        reported = inside or label.number == _FISSURE
        if label.number != _UNKNOWN:
            entries.append(
                Entry(
                    label.number,
                    structure_name(name),
                    side,
                    inside,
                    reported,
                    tissue,
                    tissue,
                    label.color,
                )
            )
    return protocol_of(entries, lookup)


def _pooling(listed: tuple[FreeSurferLabel, ...], protocol: Protocol) -> FloatArray:
    """(mesh's labels, protocol's labels): one where the first is part of the second."""
    pooling = np.zeros((len(listed), len(protocol.labels)))
    numbers = np.array([label.number for label in listed])
    for entry in protocol.entries:
        pooling[numbers == entry.index, protocol.position(entry)] = 1
    return pooling


def _interpolate(mesh: FreeSurferMesh, pooling: FloatArray, points: FloatArray) -> FloatArray:
    values = (mesh.probabilities @ pooling).astype(np.float32)
    return locate(mesh.vertices, mesh.tetrahedra, points).interpolate(values)


def _likeliest(
    mesh: FreeSurferMesh,
    listed: tuple[FreeSurferLabel, ...],
    protocol: Protocol,
    hemi: str,
    path: Path,
) -> tuple[Image, FloatArray]:
    """The likeliest label's number at 1 mm around one hippocampus, and that hippocampus's mm."""
    numbers = np.array([label.number for label in listed])
    wanted = [e.index for e in protocol.entries if e.in_hippocampus and e.hemi in (hemi, None)]
    inside = np.isin(numbers, wanted)
    core = mesh.vertices[mesh.probabilities[:, inside].sum(axis=1) > 0.5]
    if len(core) == 0:
        raise InputError(f"{path}: has no hippocampus on side {hemi}")
    if np.ptp(core, axis=0).max() > 100:
        raise InputError(f"{path}: its hippocampus spans over 100 mm; is the template its own?")
    affine = from_matvec(np.eye(3), core.min(axis=0) - _MARGIN_MM)
    shape = (np.ptp(core, axis=0) + 2 * _MARGIN_MM).astype(int)
    points = apply_affine(affine, np.indices(shape).reshape(3, -1).T)
    values = _interpolate(mesh, np.eye(len(listed)), points)
    hippocampus = values[:, inside].sum(axis=1) > 0.5
    likeliest = numbers[np.where(inside == hippocampus[:, None], values, 0).argmax(axis=1)]
    likeliest[~values.any(axis=1)] = _UNKNOWN
    return Image(likeliest.reshape(shape), affine), points[hippocampus]
