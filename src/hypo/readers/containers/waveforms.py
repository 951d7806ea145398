"""Sampled channels: WAV, and LabVIEW's TDMS."""

import struct
from typing import IO, Any

import numpy as np

from hypo.errors import HypoError, printable
from hypo.readers.containers.stored import (
    ALL,
    Contents,
    Group,
    Key,
    OpenFile,
    Stored,
    optional,
    reader_at,
    streamed,
)

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


def read_wav(source: OpenFile) -> Contents:
    """The channels in their raw counts. scipy would load all, and scale those of 24 bits by 256."""
    file = source.file
    order = ">" if file.read(12).startswith(b"RIFX") else "<"
    chunks, size = _wav_chunks(file, order)
    form = chunks[b"fmt "]
    encoding, channels, rate, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", form)
    if encoding == _EXTENSIBLE:
        valid_bits, _, encoding = struct.unpack_from(f"{order}HII", form, 18)
        bits = valid_bits or bits
    if encoding not in (_PCM, _FLOAT):
        raise HypoError("This WAV file is compressed. Save it as PCM or as floating point.")
    if b"ds64" in chunks:  # RF64 keeps the size there
        (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    start = file.tell()
    present = file.seek(0, 2) - start
    shape = (min(size, present) // frame_bytes, channels)
    width = frame_bytes // channels
    load_bytes = streamed(reader_at(file), start, (*shape, width), np.dtype("u1"))

    def load(key: Key) -> Any:
        raw = load_bytes((*key, ALL))
        if encoding == _FLOAT or width == 1:  # samples of one byte have no sign
            return raw.view(f"{order}{'f' if encoding == _FLOAT else 'u'}{width}")[..., 0]
        wide = np.zeros((*raw.shape[:2], 4 if width <= 4 else 8), "u1")
        wide[..., -width:] = raw if order == "<" else raw[..., ::-1]
        return wide.view(f"<i{wide.shape[2]}")[..., 0] / 2 ** max(0, 8 * wide.shape[2] - bits)

    name = "channel " if channels > 1 else "x"
    attributes = {"sample rate (Hz)": rate}
    note = "The file ends before its header says." if present < size else ""
    return Contents([Stored(name, shape, np.dtype(float), load, attributes=attributes, note=note)])


def _wav_chunks(file: IO[bytes], order: str) -> tuple[dict[bytes, bytes], int]:
    """The start of each chunk before the samples, and the size of those, where the file is left."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(1000):
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        if name == b"data":
            return chunks, size
        chunks[name] = file.read(min(size, 40))
        file.seek(size + size % 2 - len(chunks[name]), 1)
    raise ValueError("it has no samples")


def read_tdms(source: OpenFile) -> Contents:
    nptdms = optional("nptdms", "a LabVIEW TDMS file", "npTDMS")
    tdms = source.stack.enter_context(nptdms.TdmsFile.open(source.file))
    attributes: dict[Group, Any] = {(): tdms.properties}
    arrays = []
    for group in tdms.groups():
        attributes[group.name,] = group.properties
        arrays += [_channel(channel, group.name) for channel in group.channels() if len(channel)]
    return Contents(arrays, attributes)


def _channel(channel: Any, group: str) -> Stored:
    def load(key: Key) -> Any:
        return channel[key[0]]

    properties = dict(channel.properties)
    note = ""
    axis = str(properties.get("wf_xname", "time"))
    if axis.lower() in ("frequency", "freq"):
        note = f"{printable(channel.name)} runs along {printable(axis)}, and not along time."
    dtype = np.dtype(channel.dtype)
    return Stored(
        channel.name, (len(channel),), dtype, load, (group,), attributes=properties, note=note
    )
