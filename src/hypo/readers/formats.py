"""Tell the formats apart by their content, and not by the file's name."""

import contextlib
import io
import re
import zipfile
from typing import IO

from hypo.errors import HypoError
from hypo.readers.containers import hdf5, matfile, netcdf, numpy_files, parquet, waveforms
from hypo.readers.containers.arrays import container_sheet
from hypo.readers.containers.stored import OpenFile
from hypo.readers.options import Reading
from hypo.readers.roles import Wanted
from hypo.readers.sources import ZIP, peek, spooled
from hypo.readers.tables import workbooks
from hypo.readers.tables.sheet import Sheet
from hypo.readers.tables.text import text_sheet

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512, 1024, 2048, 4096)  # a block of the user's own may come first
_XLS = b"\xd0\xcf\x11\xe0"
# Each reader, by a pattern for the start of its files.
_CONTAINERS = {
    **{b".{%d}" % place + _HDF5: hdf5.read_hdf5 for place in _HDF5_STARTS},
    b"(RIFF|RIFX|RF64).{4}WAVE": waveforms.read_wav,
    b"\x93NUMPY": numpy_files.read_npy,
    ZIP: numpy_files.read_npz,
    rb"MATLAB 5\.0 MAT-file": matfile.read_matlab,
    b"CDF[\x01\x02]": netcdf.read_classic,
    b"TDSm": waveforms.read_tdms,
    b"PAR1\x15": parquet.read_parquet,
}
# Valid files that are not read: what each is, and how to make it one that is.
_UNREAD = {
    b"CDF\x05": "NetCDF's 64-bit data format. Convert it with `nccopy -k nc4`",
    b"\x0e\x03\x13\x01": "HDF4. Convert it with `h4toh5`",
    b"ARROW1\0\0": "Arrow's Feather format. Save it as Parquet",
    b"\x28\xb5\x2f\xfd": "packed by Zstandard. Unpack it first",
    b"7z\xbc\xaf\x27\x1c": "a 7z archive. Unpack it first",
}


def open_sheet(
    file: IO[bytes], reading: Reading, wanted: Wanted, stack: contextlib.ExitStack
) -> Sheet:
    """The file's table, which can be read for as long as the `stack` is open."""
    start = peek(file, _HDF5_STARTS[-1] + len(_HDF5))
    for magic, kind in _UNREAD.items():
        if start.startswith(magic):
            raise HypoError(f"This is {kind}.")
    readers = (read for magic, read in _CONTAINERS.items() if re.match(magic, start, re.DOTALL))
    reader = next(readers, None)
    if reader is None and not start.startswith(_XLS):
        return text_sheet(file, reading)
    if not isinstance(file, io.BufferedReader | io.BufferedRandom):  # it is being unpacked
        file = stack.enter_context(spooled(file))
    if reader is None:
        return workbooks.read_xls(file, reading)
    if start.startswith(ZIP) and "[Content_Types].xml" in zipfile.ZipFile(file).namelist():
        return workbooks.read_xlsx(file, reading)
    return container_sheet(reader(OpenFile(file, reading, wanted, stack)), reading, wanted)
