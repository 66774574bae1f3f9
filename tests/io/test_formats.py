"""Pairs, Analyze and MINC, and headers that put a scan in a template's space."""

import h5py
import nibabel as nib
import numpy as np
import pytest
from nibabel.externals.netcdf import netcdf_file

from hippobayes.errors import ScanError
from hippobayes.io.images import read_scan
from hippobayes.pipeline.sources import fingerprint

DATA = np.arange(4 * 5 * 6, dtype=np.int16).reshape(4, 5, 6)
AFFINE = nib.affines.from_matvec(np.diag([1.0, 2, 3]), [-7, -8, -9])


@pytest.mark.parametrize("name", ["a.hdr", "a.img", "a.img.gz"])
@pytest.mark.parametrize("kind", [nib.Nifti1Pair, nib.Nifti2Pair])
def test_a_nifti_pair_is_read_by_either_half(tmp_path, name, kind):
    kind(DATA, AFFINE).to_filename(tmp_path / name)
    scan = read_scan(tmp_path / name)
    np.testing.assert_equal((scan.image.data, scan.image.affine), (DATA, AFFINE))
    assert scan.warnings == []


@pytest.mark.parametrize(("orient", "axes"), [(0, "LAS"), (1, "LSA"), (2, "ASL")])
def test_analyze_follows_its_orientation_field_and_warns(tmp_path, orient, axes):
    image = nib.AnalyzeImage(DATA, AFFINE)
    image.header["orient"] = bytes([orient])
    image.to_filename(tmp_path / "a.hdr")
    scan = read_scan(tmp_path / "a.hdr")
    assert "".join(nib.aff2axcodes(scan.image.affine)) == axes
    np.testing.assert_equal((scan.image.data, scan.image.voxel_size), (DATA, [1, 2, 3]))
    assert "left and right" in scan.warnings[0]


def test_spms_matrix_file_places_an_analyze_image(tmp_path):
    nib.Spm2AnalyzeImage(DATA, AFFINE).to_filename(tmp_path / "a.img")
    np.testing.assert_allclose(read_scan(tmp_path / "a.hdr").image.affine, AFFINE)


def test_half_a_pair_names_the_missing_half_and_a_new_half_is_a_new_scan(tmp_path):
    nib.Nifti1Pair(DATA, AFFINE).to_filename(header := tmp_path / "a.hdr")
    before = fingerprint(str(header))
    (tmp_path / "a.img").unlink()
    assert fingerprint(str(header)) != before
    with pytest.raises(ScanError, match=r"a\.img: cannot be opened"):
        read_scan(header)


AXES = {"zspace": (6, 3.0, -9.0), "yspace": (5, 2.0, -8.0), "xspace": (4, 1.0, -7.0)}


def write_minc1(path):
    with netcdf_file(path, "w") as file:
        for name, (length, step, start) in AXES.items():
            file.createDimension(name, length)
            axis = file.createVariable(name, "i", ())
            axis.spacing, axis.step, axis.start = b"regular__", step, start
        file.createVariable("image", "f", tuple(AXES))[:] = DATA.T
        for name in ("image-max", "image-min"):
            file.createVariable(name, "d", ())


def write_minc2(path):
    with h5py.File(path, "w") as file:
        for name, (length, step, start) in AXES.items():
            axis = file.create_dataset(f"minc-2.0/dimensions/{name}", data=0)
            axis.attrs.update(length=length, step=step, start=start, spacing=np.bytes_("regular__"))
        image = file.create_dataset("minc-2.0/image/0/image", data=DATA.T.astype("f"))
        image.attrs["dimorder"] = np.bytes_(",".join(AXES))
        for name in ("image-max", "image-min"):
            file.create_dataset(f"minc-2.0/image/0/{name}", data=0.0)


@pytest.mark.parametrize("write", [write_minc1, write_minc2])
def test_minc_keeps_its_world_coordinates_and_damage_is_named(tmp_path, write):
    write(path := tmp_path / "a.mnc")
    image = read_scan(path).image
    upright = nib.as_closest_canonical(nib.Nifti1Image(image.data, image.affine))
    np.testing.assert_equal((upright.get_fdata(), upright.affine), (DATA, AFFINE))
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ScanError, match=r"a\.mnc: damaged"):
        read_scan(path)


@pytest.mark.parametrize(
    ("scale", "code", "keeps_qform", "flagged"),
    [(1.1, 4, True, True), (1.1, 3, False, True), (1, 4, True, False), (1.1, 1, False, False)],
)
def test_a_header_scaled_to_a_template_is_flagged(tmp_path, scale, code, keeps_qform, flagged):
    scaled = np.diag([scale] * 3 + [1]) @ AFFINE
    image = nib.Nifti1Image(DATA, scaled)
    if keeps_qform:
        image.set_qform(AFFINE, 1)
    image.set_sform(scaled, code)
    image.to_filename(tmp_path / "a.nii")
    warnings = read_scan(tmp_path / "a.nii").warnings
    assert any("not the person's millimetres" in text for text in warnings) == flagged
