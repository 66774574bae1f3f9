"""Versioned archives: named arrays and a JSON header in a plain ``.npz`` file, with no pickles."""

import json
import zipfile
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hippobayes.arrays import Array
from hippobayes.errors import InputError
from hippobayes.io.atomic import atomic_path


@dataclass(frozen=True)
class Archive:
    header: dict[str, Any]
    arrays: dict[str, Array]


@dataclass(frozen=True)
class ArchiveFormat:
    """One kind of stored file. It reads every version up to `version`, and writes that one."""

    kind: str
    version: int

    def write(
        self,
        path: Path,
        arrays: Mapping[str, Array],
        header: Mapping[str, Any] | None = None,
        *,
        compress: bool = False,
    ) -> None:
        stamped = {**(header or {}), "kind": self.kind, "format_version": self.version}
        members: dict[str, Any] = {**arrays, "header": np.array(json.dumps(stamped))}
        # As numpy.savez does, but for the level: its own takes thrice the time to save a tenth.
        method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
        with atomic_path(path) as partial, zipfile.ZipFile(partial, "w", method, True, 1) as file:
            for name, array in members.items():
                with file.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asanyarray(array), allow_pickle=False)

    def read(self, path: Path, only: Collection[str] | None = None) -> Archive:
        """Load all arrays, or `only` those named."""
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                header = json.loads(str(stored["header"]))
                self._check(path, header)
                names = [name for name in stored.files if name != "header"]
                return Archive(header, {n: stored[n] for n in (names if only is None else only)})
        except InputError:
            raise
        except FileNotFoundError:
            raise InputError(f"{path}: no such file") from None
        except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path}: damaged, or not a hippobayes {self.kind} file") from error

    def _check(self, path: Path, header: dict[str, Any]) -> None:
        if header["kind"] != self.kind:
            raise InputError(f"{path}: holds '{header['kind']}', where '{self.kind}' is needed")
        if header["format_version"] > self.version:
            raise InputError(
                f"{path}: {self.kind} format {header['format_version']} is from a newer "
                f"hippobayes; this one reads up to format {self.version}"
            )
