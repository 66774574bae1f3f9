"""Reading and writing NIfTI and MGH images, with the faults of real headers mended or named."""

import gzip
import io
import math
import struct
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.freesurfer.mghformat import DATA_OFFSET, MGHError, MGHHeader
from nibabel.spatialimages import HeaderDataError

from hippobayes.arrays import Array, FloatArray
from hippobayes.errors import InputError, ScanError
from hippobayes.io.atomic import atomic_path
from hippobayes.numerics.grid import Image

MAX_VOXELS = 300_000_000  # a 256 mm cube at 0.4 mm has 262 million
MAX_BYTES = 1280 * 2**20  # decompressed
_BLOCK_BYTES = 2**23
_NIFTI_HEADERS = {348: nib.Nifti1Header, 540: nib.Nifti2Header}
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, HeaderDataError, MGHError, KeyError, ValueError)


@dataclass(frozen=True)
class StoredScan:
    """One volume as the file holds it: the signal is ``slope * image.data + intercept``."""

    image: Image
    slope: float
    intercept: float
    warnings: list[str]


def read_image(path: Path) -> Image:
    """Read an image with its scaling applied. Unscaled values keep their stored type."""
    stored = _read(Path(path), single_volume=False)
    if (stored.slope, stored.intercept) == (1, 0):
        return stored.image
    data = stored.image.data.astype(np.result_type(stored.image.data, np.float32), copy=False)
    return Image(data * stored.slope + stored.intercept, stored.image.affine)


def read_labels(path: Path) -> Image:
    """Read a 3D label image as exact integers, even if it was saved as scaled or plain floats."""
    image = read_image(path)
    if image.data.ndim != 3:
        raise InputError(f"{path}: a label image has one volume, not shape {image.data.shape}")
    if image.data.dtype.kind in "iu":
        return image
    values = np.nan_to_num(image.data, nan=0, posinf=0.5, neginf=0.5)
    labels = np.rint(values)
    if np.abs(values - labels).max() > 0.25 or np.abs(labels).max() >= 2**31:
        raise InputError(f"{path}: not a label image, since its values are not whole numbers")
    return Image(labels.astype(np.int32), image.affine)


def read_scan(path: Path) -> StoredScan:
    """Read one 3D volume, or raise a `ScanError`. Doubts about left and right are warnings."""
    try:
        return _read(Path(path), single_volume=True)
    except InputError as error:
        raise ScanError(str(error)) from error


def write_image(path: Path, image: Image) -> None:
    """Write ``.nii`` or ``.nii.gz`` atomically, unscaled, with the same bytes every time."""
    data = _storable(image.data)
    nifti = nib.Nifti1Image(data, image.affine, dtype=data.dtype)
    nifti.header.set_xyzt_units("mm")
    nifti.set_qform(image.affine, code=1)
    nifti.set_sform(image.affine, code=1)
    with atomic_path(path) as partial, partial.open("wb") as file:
        if path.suffix == ".gz":
            level = 1 if data.dtype.kind == "f" else 4  # floats gain little from more effort
            with gzip.GzipFile("", "wb", level, file, mtime=0) as packed:
                nifti.to_stream(packed)
        else:
            nifti.to_stream(file)


def _storable(data: Array) -> Array:
    """`data` in a type that every viewer reads."""
    if data.dtype == np.bool_:
        return data.astype(np.uint8)
    if data.dtype == np.float16:
        return data.astype(np.float32)
    if data.dtype.kind in "iu" and data.itemsize == 8:
        for kind in (np.uint8, np.int16, np.int32):
            if np.iinfo(kind).min <= data.min() and data.max() <= np.iinfo(kind).max:
                return data.astype(kind)
    return data


def _read(path: Path, single_volume: bool) -> StoredScan:
    try:
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"  # the suffix can be wrong
            file.seek(0)
            return _decode(gzip.GzipFile(fileobj=file) if packed else file, single_volume)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: damaged or cut short ({error})") from error
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror})") from None


def _decode(stream: io.BufferedIOBase, single_volume: bool) -> StoredScan:
    header, offset = _read_header(stream)
    shape, dtype = _shape(header, single_volume), header.get_data_dtype()
    if dtype.kind not in "iuf":
        raise InputError("holds colour or complex values, where plain intensities are needed")
    _check_size(shape, offset + math.prod(shape) * dtype.itemsize)
    with warnings.catch_warnings(action="ignore"):  # NaN in a form that is then passed over
        affine, doubts = (_mgh_affine if isinstance(header, MGHHeader) else _nifti_affine)(header)
    stream.seek(offset)
    data = _read_values(stream, dtype, math.prod(shape)).reshape(shape, order="F")
    slope, intercept = header.get_slope_inter()
    return StoredScan(Image(data, affine), slope or 1.0, intercept or 0.0, doubts)


def _read_header(stream: io.BufferedIOBase) -> tuple[Any, int]:
    """The fixed part of the header and the data's offset. Extensions are never loaded."""
    start = stream.read(540)
    for size, kind in _NIFTI_HEADERS.items():
        if len(start) >= size and start[:4] in (struct.pack("<i", size), struct.pack(">i", size)):
            header = kind(start[:size], check=False)
            if header["magic"].item() != kind.single_magic:
                raise InputError("is half of a .hdr and .img pair; convert it to .nii or .nii.gz")
            offset = float(header["vox_offset"])
            if not math.isfinite(offset):
                raise InputError("its header does not say where the voxels start")
            return header, max(int(offset), size + 4)
    if len(start) >= DATA_OFFSET and start[:4] == struct.pack(">i", 1):
        mgh = MGHHeader(start[:90], check=False)
        mgh["goodRASFlag"] = struct.unpack_from(">h", start, 28)[0]  # nibabel sets it silently
        return mgh, DATA_OFFSET
    raise InputError("is not a NIfTI or MGH image" if start else "is empty")


def _shape(header: Any, single_volume: bool) -> tuple[int, ...]:
    stored = tuple(int(length) for length in header.get_data_shape())
    if len(stored) < 3 or min(stored) < 1:
        raise InputError(f"has shape {stored}, where a 3D image is needed")
    volumes = math.prod(stored[3:])
    if single_volume and volumes > 1:
        raise InputError(f"holds {volumes} volumes; give one T1-weighted volume a file")
    return stored[:3] + tuple(length for length in stored[3:] if length > 1)


def _check_size(shape: tuple[int, ...], size: int) -> None:
    if math.prod(shape[:3]) > MAX_VOXELS:
        raise InputError(f"has {math.prod(shape[:3]):,} voxels; the limit is {MAX_VOXELS:,}")
    if size > MAX_BYTES:
        raise InputError(
            f"takes {size / 2**20:,.0f} MiB decompressed; the limit is {MAX_BYTES // 2**20:,} MiB"
        )


def _read_values(stream: io.BufferedIOBase, dtype: np.dtype[Any], count: int) -> Array:
    """Read in blocks, so that the values are in memory once and only as far as they exist."""
    raw = np.empty(count * dtype.itemsize, np.uint8)
    for start in range(0, len(raw), _BLOCK_BYTES):
        block = raw[start : start + _BLOCK_BYTES]
        if stream.readinto(block.data) != len(block):
            raise EOFError("the file ends before its last voxel")
    stream.read(_BLOCK_BYTES)  # gzip compares its checksum only at the end
    values = raw.view(dtype)
    return values if dtype.isnative else values.byteswap(inplace=True).view(dtype.newbyteorder())


def _nifti_affine(header: Any) -> tuple[FloatArray, list[str]]:
    """The sform, else the qform, else the voxel sizes; and any doubt about left and right."""
    sform = header.get_sform() if header["sform_code"] > 0 else None
    forms = [form for form in (sform, _qform(header)) if form is not None and _usable(form)]
    doubts = []
    if not forms:
        forms = [header.get_base_affine()]
        doubts = ["the header has no usable sform or qform, so left and right may be swapped"]
        if not _usable(forms[0]):
            raise InputError("its header gives neither an orientation nor voxel sizes")
    elif np.linalg.det(forms[0]) * np.linalg.det(forms[-1]) < 0:
        doubts = ["the sform and qform mirror each other, so left and right may be swapped"]
    return _in_millimetres(forms[0], int(header["xyzt_units"]) % 8), doubts


def _qform(header: Any) -> FloatArray | None:
    if header["qform_code"] <= 0:
        return None
    header = header.copy()
    header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1  # the standard reads 0 as 1
    header["pixdim"][1:4] = np.abs(header["pixdim"][1:4])
    try:
        return header.get_qform()
    except (ValueError, HeaderDataError):
        return None


def _in_millimetres(affine: FloatArray, unit_code: int) -> FloatArray:
    """Convert metres and micrometres, unless the numbers are plainly millimetres already."""
    size = np.linalg.norm(affine[:3, :3], axis=0).min()
    scale = 1e3 if unit_code == 1 and size < 0.02 else 1e-3 if unit_code == 3 and size > 20 else 1
    return np.diag([scale, scale, scale, 1.0]) @ affine


def _mgh_affine(header: Any) -> tuple[FloatArray, list[str]]:
    affine = header.get_affine().astype(float)
    if not _usable(affine):
        raise InputError("its header gives no usable orientation")
    doubt = "the header has no orientation, so left and right may be swapped"
    return affine, [] if header["goodRASFlag"] > 0 else [doubt]


def _usable(affine: FloatArray) -> bool:
    """Whether the three axes have a length and span space."""
    if not np.isfinite(affine).all():
        return False
    lengths = np.linalg.norm(affine[:3, :3], axis=0)
    return bool(abs(np.linalg.det(affine[:3, :3])) > 0.1 * lengths.prod())
