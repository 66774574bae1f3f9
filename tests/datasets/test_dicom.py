import shutil
import tarfile

import nibabel
import numpy as np
import pytest
from pydicom import Dataset
from pydicom.uid import MRImageStorage, generate_uid

from hippobayes.datasets import dicom
from hippobayes.datasets.dicom import convert_series
from hippobayes.datasets.dicom_headers import acquisition_date
from hippobayes.errors import ScanError


@pytest.fixture(scope="module")
def series(shared_data, tmp_path_factory):
    """The first 40 slices of a real head, in a folder whose name would upset a shell."""
    folder = tmp_path_factory.mktemp("dicom") / "O'Brien $HOME"
    folder.mkdir()
    with tarfile.open(shared_data / "heads" / "dicom-series.tar.gz") as archive:
        for member in archive:
            if member.isfile() and int(member.name[-8:-4]) <= 40:
                (folder / member.name[-12:]).write_bytes(archive.extractfile(member).read())
    return folder


def test_a_series_becomes_one_volume_and_nothing_else(series, tmp_path):
    before = sorted(series.iterdir())
    assert convert_series(series, tmp_path / "scan.nii.gz").warnings == []
    image = nibabel.load(tmp_path / "scan.nii.gz")
    assert sorted(image.shape) == [len(before), 274, 384]
    np.testing.assert_allclose(image.header.get_zooms(), 0.68, atol=0.03)
    assert [path.name for path in tmp_path.iterdir()] == ["scan.nii.gz"]
    assert sorted(series.iterdir()) == before


def test_missing_slices_are_reported(series, tmp_path):
    gapped = shutil.copytree(series, tmp_path / "gapped")
    for path in sorted(gapped.iterdir())[18:21]:
        path.unlink()
    (warning,) = convert_series(gapped, tmp_path / "scan.nii.gz").warnings
    assert "unevenly spaced" in warning


def test_a_folder_with_no_volume_or_past_the_limit_fails_the_scan(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.dcm").write_bytes(bytes(128) + b"DICM cut short")
    with pytest.raises(ScanError, match="no readable DICOM series"):
        convert_series(tmp_path / "in", tmp_path / "scan.nii.gz")
    monkeypatch.setattr(dicom, "MAX_FOLDER_BYTES", 100)
    with pytest.raises(ScanError, match="the limit is"):
        convert_series(tmp_path / "in", tmp_path / "scan.nii.gz")


def written(folder, description="MPRAGE", number=2, slices=range(1, 21), **fields):
    """A small series of plain MR images, and its files."""
    folder.mkdir(exist_ok=True)
    series, paths = generate_uid(entropy_srcs=[description]), []
    for instance in slices:
        image = Dataset()
        image.update({"SOPClassUID": MRImageStorage, "SOPInstanceUID": generate_uid()})
        image.update({"Modality": "MR", "ImageType": ["ORIGINAL", "PRIMARY"]} | fields)
        image.update({"StudyDate": "20200301", "StudyTime": "100000", "Manufacturer": "Acme"})
        image.update({"SeriesInstanceUID": series, "SeriesNumber": number, "PixelSpacing": [1, 1]})
        image.update({"SeriesDescription": description, "InstanceNumber": instance})
        image.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
        image.ImagePositionPatient, image.SliceThickness = [0, 0, instance], 1
        image.set_pixel_data(np.full((32, 32), instance, np.uint16), "MONOCHROME2", 16)
        paths.append(folder / f"{number}-{instance:03}.dcm")
        image.save_as(paths[-1], enforce_file_format=True)
    return paths


def test_the_header_gives_the_date_and_the_scanner(tmp_path):
    written(tmp_path / "in")
    assert acquisition_date(tmp_path / "in") == "2020-03-01T10:00:00"
    record = convert_series(tmp_path / "in", tmp_path / "scan.nii.gz")
    assert (record.warnings, record.texts) == ([], {"scanner": "Acme"})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ImagesInAcquisition": 30}, "only 20 of its 30 slices"),
        ({"slices": range(6, 26)}, "before number 6"),
    ],
)
def test_a_series_that_has_lost_an_end_is_no_whole_scan(tmp_path, options, cause):
    written(tmp_path / "in", **options)
    with pytest.raises(ScanError, match=cause):
        convert_series(tmp_path / "in", tmp_path / "scan.nii.gz")


@pytest.mark.parametrize("beside_a_t2", [False, True])
def test_a_file_cut_short_fails_the_scan_and_no_other_series_stands_in(tmp_path, beside_a_t2):
    last = written(tmp_path / "in")[-1]
    last.write_bytes(last.read_bytes()[:-900])
    if beside_a_t2:
        written(tmp_path / "in", "T2 SPACE", 3)
    with pytest.raises(ScanError, match=r"cut short|could not convert|no readable"):
        convert_series(tmp_path / "in", tmp_path / "scan.nii.gz")
    assert not (tmp_path / "scan.nii.gz").exists()


def test_a_damaged_series_beside_a_whole_t1_is_only_a_warning(tmp_path):
    written(tmp_path / "in")
    for path in written(tmp_path / "in", "T2 SPACE", 3):
        path.write_bytes(path.read_bytes()[:-900])
    record = convert_series(tmp_path / "in", tmp_path / "scan.nii.gz")
    assert "could not convert the series 'T2 SPACE'" in record.warnings[0]
