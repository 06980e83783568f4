"""Loads a MATLAB file of any version, and hands it to the reader for the tool that wrote it."""

import struct
import zlib
from pathlib import Path
from typing import Any

from bridge.errors import InputError
from bridge.text import first_bytes
from bridge.traces.binary import check_size, import_extra, reading
from bridge.traces.matlab.modelica import read_modelica
from bridge.traces.matlab.simulink import read_simulink
from bridge.traces.options import TraceOptions
from bridge.traces.trace import Trace

_HEADER_BYTES = 128
_HDF5_VERSION = (b"\0\2IM", b"\2\0MI")  # the end of the header, in either byte order
_COMPRESSED = 15


def read_mat(path: Path, options: TraceOptions) -> Trace:
    with reading(path.name, "a MATLAB file"):
        variables = {name: value for name, value in _load(path).items() if name[:2] != "__"}
        if "Aclass" in variables:
            return read_modelica(path.name, variables, options)
        return read_simulink(path.name, variables, options)


def _load(path: Path) -> dict[str, Any]:
    import scipy.io

    header = first_bytes(path, _HEADER_BYTES)
    if header.endswith(_HDF5_VERSION):
        matio = import_extra("matio", "simulink", path.name, "a MATLAB 7.3 file")
        _check_hdf5(path)
        return dict(matio.load_from_mat(str(path), add_table_attrs=True))
    if header[-2:] in (b"IM", b"MI") and 0 not in header[:4]:
        check_size(f"{path.name}, unpacked,", _level_5_bytes(path, header[-2:] == b"IM"))
        # Objects are kept in a subsystem, for which scipy returns placeholders without an error.
        if header[116:124].strip(b"\0 "):
            matio = import_extra("matio", "simulink", path.name, "a MATLAB file with objects")
            return dict(matio.load_from_mat(str(path), add_table_attrs=True))
    with path.open("rb") as file:
        return dict(scipy.io.loadmat(file, chars_as_strings=False))


def _level_5_bytes(path: Path, little_endian: bool) -> int:
    """The unpacked size, from the tag of type and size with which each variable starts."""
    tag = struct.Struct("<II" if little_endian else ">II")
    total, position = 0, _HEADER_BYTES
    with path.open("rb") as file:
        while file.seek(position) and len(start := file.read(1024)) > tag.size:
            kind, size = tag.unpack_from(start)
            position += tag.size + size
            if kind == _COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(start[tag.size :], tag.size))
            total += size
    return total


def _check_hdf5(path: Path) -> None:
    h5py = import_extra("h5py", "simulink", path.name, "a MATLAB 7.3 file")
    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        if "#sigstream#" in file:
            raise InputError(_why_streams_are_refused(path, file))
        file.visititems(lambda _, item: sizes.append(int(getattr(item, "nbytes", 0))))
    check_size(f"{path.name}, unpacked,", sum(sizes))


def _why_streams_are_refused(path: Path, file: Any) -> str:
    """The streams are bare bytes, and only undocumented objects say what they hold."""
    named = any(name[0] != "#" and name != "SimulationMetadata" for name in file)
    empty = "" if named else "It seems to name no signal, though: mark signals for logging. "
    old, new = (name.replace("'", "''") for name in (path.name, f"{path.stem}-v7.mat"))
    return (
        f'{path.name} was written by "Log Dataset data to file", in a form that only Simulink '
        f"reads. Convert it in MATLAB with: s = load('{old}'); save('{new}', '-struct', 's', '-v7')"
        f"\n{empty}Or export the run from the Simulation Data Inspector as xlsx."
    )
