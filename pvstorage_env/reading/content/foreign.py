"""Formats that are not read, known only so that they can be refused by name."""

import re

from pvstorage_env.errors import InputError

_MARKS = {
    "a Parquet file": rb"PAR1\x15|PAR1.{0,200}\0",
    "an Arrow or Feather file": rb"ARROW1\0|FEA1\0",
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a NumPy file": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an SQLite database": rb"SQLite format 3\0",
    "a PDF": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff",
    "a 7z, RAR or tar archive": rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]",
    "packed with bzip2, xz or zstd": rb"BZh\d1AY&SY|\xfd7zXZ|\x28\xb5\x2f\xfd",
}


def refuse_foreign(head: bytes, name: str) -> None:
    """Refuse a file whose first bytes show such a format."""
    for kind, mark in _MARKS.items():
        if re.match(mark, head, re.DOTALL):
            raise unsupported(name, kind)


def unsupported(name: str, kind: str) -> InputError:
    """Return the error for a format that is not read."""
    return InputError(
        f"{name}: is {kind}, which is not supported; save it as CSV, a workbook or JSON, plain or "
        "in a zip or gzip"
    )
