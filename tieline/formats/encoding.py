"""Works out a file's encoding, and asks where it cannot tell."""

import codecs
import re

from tieline.formats.faults import refusal

# UTF-32's mark begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 2**16

# Almost any bytes decode as Windows-1252. These are what other code pages then look like.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž€£¥§©®°±²µ·«»ªº„“”…•™\xa0\u2013\u2014\u2018\u2019]"
    r"|[^\x00-\x7f\xa0]{3}"
    r"|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])"
    r"|[a-z][À-ÞŒŠŽ]"
    r"|[A-Za-z][„“”…•£¥©±\u2018][a-z]|[£¥][À-ÿa-z]"
    r"|[ÂÃ][^\x00-\x7fÀ-ÿ]"
)
_KANA_OR_KANJI = r"[\u3041-\u30ff\u4e00-\u9fff]"
_JAPANESE_WORD = re.compile(rf"{_KANA_OR_KANJI}{{2}}|(?<![A-Za-z]){_KANA_OR_KANJI}(?![A-Za-z])")


def to_utf8(name: str, data: bytes, encoding: str | None) -> bytes:
    """The text as valid UTF-8 with no byte-order mark, which is smaller than a `str` of it."""
    if encoding:
        _check_known(encoding)
    evident = _marked(data) or _wide(data)
    if not evident and b"\0" in data[:_SAMPLE] and not encoding:
        line = len(data[: data.index(0) + 1].splitlines())
        raise refusal(f"{name}, line {line}", "holds a zero byte, so the file is not text")
    if not evident and (not encoding if data.isascii() else _is_utf8(data)):
        return data
    text = _decode(name, data, evident or encoding or _legacy(name, data))
    return text.lstrip("\ufeff").encode(errors="replace")


def _check_known(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        message = f"{encoding!r} is not an encoding; try utf-8, cp1252 or cp932"
        raise refusal("--encoding", message) from None


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """UTF-16 with no mark shows in the zero half of each ASCII character."""
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > max(len(sample) // 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decode(name: str, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(encoding, "ignore")
        line = len(f"{before}.".splitlines())
        message = f"is not valid {encoding}; save the file as UTF-8, or check --encoding"
        raise refusal(f"{name}, line {line}", message) from None


def _legacy(name: str, data: bytes) -> str:
    """Windows-1252 or Shift-JIS, if the text makes sense in just one of them."""
    lines = data.splitlines()
    telling = [line for line in lines if not line.isascii()]
    sample = b"\n".join(telling[:10_000])
    western, japanese = _is_western(sample), _is_japanese(sample)
    if western != japanese:
        return "cp1252" if western else "cp932"
    line = next(n for n, text in enumerate(lines, 1) if not _is_utf8(text))
    raise refusal(
        f"{name}, line {line}",
        "is not UTF-8, and its encoding cannot be told; save the file as UTF-8, or name the "
        "encoding, as in --encoding cp1252 (Western European) or --encoding cp932 (Shift-JIS)",
    )


def _is_western(sample: bytes) -> bool:
    return not _NOT_WESTERN.search(sample.decode("cp1252", "replace"))


def _is_japanese(sample: bytes) -> bool:
    try:
        text = sample.decode("cp932")
    except UnicodeDecodeError:
        return False
    # Kana and the everyday kanji lead with these bytes; accented letters land on rare kanji.
    leads = [char.encode("cp932")[0] for char in set(text) if not char.isascii()]
    everyday = sum(0x81 <= lead <= 0x98 for lead in leads)
    return 2 * everyday > len(leads) and bool(_JAPANESE_WORD.search(text))
