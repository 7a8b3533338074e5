"""Reads MATLAB's version 7.3, which is HDF5, through h5py."""

import io
import math
from typing import Any

import numpy as np

from cirq_qudit_synth.files.contents import NUMERIC_KINDS, FileContents, dense, named_contents
from cirq_qudit_synth.files.extras import optional_module
from cirq_qudit_synth.files.limits import check_shape
from cirq_qudit_synth.files.matlab_files import NUMERIC_CLASSES

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def read_hdf5(data: bytes, variable: str | None, max_bytes: int) -> FileContents:
    """Reads one dense or sparse variable, and the dimensions if the file has them."""
    import scipy.sparse

    h5py = optional_module("h5py", "a MATLAB 7.3 file", "cirq-qudit-synth[files]")

    def members(group: Any) -> dict[str, Any]:
        # Links of other kinds lead to other files.
        is_own = [
            name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)
        ]
        return {name: group[name] for name in is_own}

    def is_numeric(item: Any) -> bool:
        # Other programs' HDF5 does not say whether rows or columns come first.
        kind = item.attrs.get("MATLAB_class", "double" if data.startswith(b"MATLAB") else "")
        is_array = isinstance(item, h5py.Dataset) or "MATLAB_sparse" in item.attrs
        name = kind.decode() if isinstance(kind, bytes) else str(kind)
        return is_array and name.startswith(NUMERIC_CLASSES) and "MATLAB_empty" not in item.attrs

    def read(name: str) -> np.ndarray:
        item = variables[name]
        if isinstance(item, h5py.Dataset):
            return _values(item, max_bytes).T
        parts = {part: _values(dataset, max_bytes) for part, dataset in members(item).items()}
        shape = int(item.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1
        check_shape(shape, max_bytes)
        return dense(scipy.sparse.csc_array((parts["data"], parts["ir"], parts["jc"]), shape=shape))

    try:
        file = h5py.File(io.BytesIO(data), "r")
    except OSError as error:
        raise ValueError(
            f"the MATLAB 7.3 file is damaged ({error}); save it again, with '-v7.3' or '-v7'"
        ) from error
    with file:
        variables = {name: item for name, item in members(file).items() if is_numeric(item)}
        if not variables and not data.startswith(b"MATLAB"):
            raise ValueError("of HDF5 files only MATLAB's are read; save the array as .npy")
        arrays = [n for n, item in variables.items() if math.prod(getattr(item, "shape", [2])) > 1]
        return named_contents(variables, arrays, read, variable)


def _values(dataset: Any, max_bytes: int) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise ValueError("the array is stored in another file, which is not opened")
    parts = [dataset.dtype[name] for name in dataset.dtype.names or ()] or [dataset.dtype]
    is_pair = dataset.dtype.names == ("real", "imag") and dataset.dtype.itemsize <= 32
    if (dataset.dtype.names and not is_pair) or any(p.kind not in NUMERIC_KINDS for p in parts):
        raise ValueError(f"the array holds {dataset.dtype} values, not numbers")
    check_shape(dataset.shape, max_bytes)
    check_shape(dataset.chunks or (), max_bytes)
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if is_pair else values
