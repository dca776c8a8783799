"""The container of gnep's own files: an .npz of plain arrays, described by a JSON manifest.

docs/files.md specifies it. Files of every earlier version must stay readable.
"""

import json
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._io.atomic import replacing
from gnep._sparse import Matrix

VERSION = 1
#: Deflate cannot shrink anything by more than this factor.
_BEST_COMPRESSION = 1032
#: A sparse matrix may have this many rows or columns, however small its file is.
_HARMLESS_SIZE = 2**24


def write_archive(path: Path, kind: str, content: Mapping[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    described = {name: _pack(item, name, arrays) for name, item in content.items()}
    manifest = {"format": "gnep", "version": VERSION, "kind": kind, "content": described}
    text = np.frombuffer(json.dumps(manifest, allow_nan=False).encode(), np.uint8)
    with replacing(path) as file:
        np.savez(file, manifest=text, **arrays)


def read_archive(path: Path) -> tuple[str, dict[str, Any]]:
    """The kind and content of a file. A malformed manifest may raise more than `ValueError`."""
    arrays = _read_arrays(path)
    manifest = json.loads(arrays["manifest"].tobytes()) if "manifest" in arrays else None
    if not isinstance(manifest, dict) or manifest.get("format") != "gnep":
        raise ValueError(
            "this .npz file was not written by gnep.save; read it with numpy.load, "
            "and pass its arrays to a problem type such as gnep.LCP"
        )
    if manifest["version"] not in range(1, VERSION + 1):
        raise ValueError(
            f"the file has format version {manifest['version']!r}, but this gnep reads up to "
            f"version {VERSION}; upgrade gnep"
        )
    content = {name: _unpack(item, arrays) for name, item in manifest["content"].items()}
    return manifest["kind"], content


def _pack(item: Any, name: str, arrays: dict[str, Any]) -> Any:
    """The manifest's entry for an item, whose arrays go under names that start with `name`."""

    def store(tag: str, **parts: Any) -> dict[str, str]:
        arrays.update({f"{name}.{part}": array for part, array in parts.items()})
        return {tag: name}

    if isinstance(item, np.generic):
        item = item.item()
    if isinstance(item, float) and not math.isfinite(item):
        return {"float": str(item)}
    if item is None or isinstance(item, str | int | float):
        return item
    if isinstance(item, np.ndarray) and item.dtype.kind in "fiub":
        arrays[name] = item
        return {"array": name}
    if isinstance(item, Matrix) or sp.issparse(item):
        csr = item.to_scipy() if isinstance(item, Matrix) else item.tocsr()
        return store("csr", shape=csr.shape, indptr=csr.indptr, indices=csr.indices, data=csr.data)
    if isinstance(item, Mapping):
        # A key that is no plain identifier is replaced by its number in the arrays' names.
        parts = [k if str(k).isascii() and str(k).isidentifier() else i for i, k in enumerate(item)]
        pairs = zip(parts, item.items(), strict=True)
        return {"dict": [[k, _pack(v, f"{name}.{part}", arrays)] for part, (k, v) in pairs]}
    if not isinstance(item, list | tuple):
        raise TypeError(f"{name} cannot be saved: it is a {type(item).__name__}")
    # Long lists are joined, since each member of a zip file costs far more than a stage does.
    if item and all(isinstance(entry, np.ndarray) and entry.ndim == 1 for entry in item):
        return store("vectors", sizes=[len(entry) for entry in item], data=np.concatenate(item))
    if item and all(map(sp.issparse, item)):
        each = [entry.tocoo() for entry in item]
        joined = {p: np.concatenate([getattr(m, p) for m in each]) for p in ("row", "col", "data")}
        shapes = [m.shape for m in each]
        sizes = [m.nnz for m in each]
        return store("matrices", shapes=shapes, sizes=sizes, **joined)
    return [_pack(entry, f"{name}.{k}", arrays) for k, entry in enumerate(item)]


def _unpack(entry: Any, arrays: Mapping[str, Any]) -> Any:
    if isinstance(entry, list):
        return [_unpack(item, arrays) for item in entry]
    if not isinstance(entry, dict):
        return entry
    ((tag, name),) = entry.items()

    def split(part: str) -> list[Any]:
        sizes = arrays[f"{name}.sizes"]
        joined = arrays[f"{name}.{part}"]
        if sizes.min() < 0 or sizes.sum() != len(joined):
            raise ValueError(f"{name}.sizes does not match {name}.{part}")
        return np.split(joined, np.cumsum(sizes)[:-1])

    match tag:
        case "float":
            return float(name)
        case "array":
            return arrays[name]
        case "dict":
            return {key: _unpack(item, arrays) for key, item in name}
        case "vectors":
            return split("data")
        case "csr":
            parts = tuple(arrays[f"{name}.{part}"] for part in ("data", "indices", "indptr"))
            matrix = sp.csr_array(parts, shape=tuple(_shapes(arrays, f"{name}.shape")))
            matrix.check_format(full_check=True)
            if np.any(np.diff(matrix.indptr) < 0):
                raise ValueError(f"{name}.indptr decreases")
            return matrix
        case "matrices":
            shapes = _shapes(arrays, f"{name}.shapes")
            each = zip(split("data"), split("row"), split("col"), shapes, strict=True)
            return [sp.coo_array((data, (i, j)), shape=tuple(shape)) for data, i, j, shape in each]
    raise ValueError(f"the manifest has an entry of the unknown kind {tag!r}")


def _shapes(arrays: Mapping[str, Any], name: str) -> Any:
    """The shapes of sparse matrices, refused if a small file claims a huge one."""
    largest = arrays[name].max()
    if largest > _HARMLESS_SIZE and largest > sum(array.nbytes for array in arrays.values()):
        raise ValueError(f"{name} claims a size of {largest:,}, more than the file can hold")
    return arrays[name].tolist()


def _read_arrays(path: Path) -> dict[str, Any]:
    room = path.stat().st_size * _BEST_COMPRESSION
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return {
                    member.filename.removesuffix(".npy"): _read_array(archive, member, room)
                    for member in archive.infolist()
                    if member.filename.endswith(".npy")
                }
        except Exception as error:  # zipfile, zlib and NumPy raise a dozen kinds for bad bytes.
            raise ValueError(f"the file is cut short or corrupt: {error}") from None


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo, room: int) -> Any:
    npy = np.lib.format
    with archive.open(member) as file:
        is_version_1 = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise ValueError(f"{member.filename} holds pickled objects, which gnep never loads")
        claimed = file.tell() + math.prod(shape) * dtype.itemsize
        if claimed != member.file_size or claimed > room:
            raise ValueError(f"{member.filename} claims a shape of {shape}, which it does not hold")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
