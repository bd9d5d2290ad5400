"""From a path to text, whichever encoding the file was saved in."""

import codecs
import re
import stat
from pathlib import Path

from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FOUR_BYTE_GB = re.compile(rb"\x81[0-9][\x81-\xfe][0-9]")
_FIRST_RARE_LEAD = 0xD8
_SAMPLE_BYTES = 65_536
_BLOCK_BYTES = 1 << 22


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Return a file's content, refusing one of more than `limit` bytes unread."""
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a folder, not a file")
        check_size(str(path), status.st_size, limit)
        with Path(path).open("rb") as file:
            # A pipe has no size, so the read itself is bounded.
            data = file.read() if stat.S_ISREG(status.st_mode) else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    check_size(str(path), len(data), limit)
    return data


def check_size(name: str, size: int, limit: int) -> None:
    """Refuse `size` bytes if they are over `limit`."""
    if size > limit:
        raise InputError(f"{name}: holds {size / 1e6:,.1f} MB; the limit is {limit / 1e6:,.0f} MB")


def find_encoding(data: bytes, name: str, given: str | None = None) -> str:
    """Return a codec that decodes all of `data`."""
    marked = given or _marked_encoding(data)
    if marked:
        if not _decodes(data, marked):
            raise InputError(f"{name}: is not valid {marked} text")
        return marked
    if b"\0" in data[:_SAMPLE_BYTES]:
        raise InputError(f"{name}: is not a text file or a workbook; unpack it or save it as CSV")
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8"
    return _legacy_encoding(data)


def decode(data: bytes, name: str, given: str | None = None) -> str:
    """Return `data` as text with Unix line ends."""
    text = data.decode(find_encoding(data, name, given))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero byte that goes with every digit.
    head = data[:_SAMPLE_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        "".encode(encoding)  # refuses codecs that are not for text
        decoder = codecs.getincrementaldecoder(encoding)()
        for start in range(0, len(data), _BLOCK_BYTES):
            decoder.decode(data[start : start + _BLOCK_BYTES])
        decoder.decode(b"", final=True)
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding; try utf-8, gbk or cp1252") from None
    except UnicodeError:
        return False
    return True


def _legacy_encoding(data: bytes) -> str:
    """Tell code pages apart. Detectors alone fail on files that are nearly all digits."""
    first = re.search(rb"[\x80-\xff]", data)
    start = first.start() if first else 0
    sample = data[start : start + _SAMPLE_BYTES]
    if _decodes(data, "gb18030"):
        letters = [char for char in sample.decode("gb18030", "ignore") if not char.isascii()]
        leads = "".join(letters).encode("gb2312", "ignore")[::2]
        # Lower-case Cyrillic and Greek pass for GB2312 too, but for its rare characters.
        frequent = sum(lead < _FIRST_RARE_LEAD for lead in leads) >= len(leads) / 2
        if (len(leads) >= 0.9 * len(letters) and frequent) or _FOUR_BYTE_GB.search(sample):
            return "gb18030"
    # Western text has single accents; whole words of high bytes are another script.
    if re.search(rb"[\x81-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample.rpartition(b"\n")[0] or sample).best()
        if best and _decodes(data, best.encoding):
            return best.encoding
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"
