"""Finding the character set in which a file was saved."""

import codecs
import re
from collections.abc import Callable, Iterator

from pvstorage_env.errors import InputError
from pvstorage_env.reading.content.foreign import refuse_foreign, unsupported

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FOUR_BYTE_GB = re.compile(rb"\x81[0-9][\x81-\xfe][0-9]")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_FIRST_RARE_LEAD = 0xD8
# These mean date, time, trade, generation, price, solar, power, unit, type, battery and setting.
_KOREAN_WORDS = re.compile(
    "일시|일자|날짜|시간|시각|기간|거래|발전|가격|태양|전력|출력|단위|구분|배터|설정"
)
_FEWEST_SYLLABLES = 12
_SAMPLE_BYTES = 65_536


Blocks = Callable[[], Iterator[bytes]]


def find_encoding(blocks: Blocks, name: str, given: str | None = None) -> str:
    """Return a codec that decodes the whole file, which `blocks` yields anew on each call."""
    head = next(blocks(), b"")[:_SAMPLE_BYTES]
    refuse_foreign(head, name)
    if marked := given or _marked_encoding(head):
        if not _decodes(blocks, marked):
            raise InputError(f"{name}: is not valid {marked} text")
        return marked
    if b"\0" in head:
        if len(_CONTROL.findall(head)) > len(head) / 100:
            raise unsupported(name, "in a binary format")
        line = head.partition(b"\0")[0].count(b"\n") + 1
        raise InputError(
            f"{name}: is not a text file, as line {line} has a NUL byte; remove that, or save the "
            "file as CSV"
        )
    return "utf-8" if _decodes(blocks, "utf-8") else _legacy_encoding(blocks)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero byte that goes with every digit.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(blocks: Blocks, encoding: str) -> bool:
    try:
        "".encode(encoding)  # This refuses codecs that are not for text.
        for _ in codecs.iterdecode(blocks(), encoding):
            pass
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding; try utf-8, gbk or cp1252") from None
    except UnicodeError:
        return False
    return True


def _legacy_encoding(blocks: Blocks) -> str:
    """Tell code pages apart. Detectors alone fail on files that are nearly all digits."""
    block = next(block for block in blocks() if not block.isascii())
    sample = block.lstrip(bytes(range(128)))[:_SAMPLE_BYTES]
    if _is_korean(sample.decode("cp949", "ignore")) and _decodes(blocks, "cp949"):
        return "cp949"
    if _decodes(blocks, "gb18030"):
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
        if best and _decodes(blocks, best.encoding):
            return best.encoding
    return "cp1252" if _decodes(blocks, "cp1252") else "latin-1"


def _is_korean(text: str) -> bool:
    """Korean bytes are valid GBK, and over half of the common Chinese characters valid Korean.

    So it takes a Korean word, or many syllables with no character that Korean rarely uses.
    """
    letters = {char for char in text if char.isalpha() and not char.isascii()}
    common = all("가" <= char <= "힣" and len(char.encode("euc_kr")) == 2 for char in letters)
    return bool(_KOREAN_WORDS.search(text)) or (common and len(letters) >= _FEWEST_SYLLABLES)
