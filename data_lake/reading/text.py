"""Bytes to text. Unicode shows itself; a code page is stated, or inferred with a warning."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

from gridahead.data_lake.reading.log import Log

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_BYTES = 1_000_000
_BINARY = "this is no text file, or it is damaged"
_REMEDY = 'save it as UTF-8, or state its code page under [reading], as in code_page = "cp1252"'


def _spelt_with(*alphabets: str) -> Callable[[str], bool]:
    """Words of one of these languages: Latin letters, and a few of its own among them."""

    def fits(word: str) -> bool:
        own = [letter for letter in word.lower() if not letter.isascii()]
        is_latin = len(own) < len(word) or len(word) <= 2
        return is_latin and _is_cased(word) and any(set(own) <= set(a) for a in alphabets)

    return fits


def _written_in(letters: str) -> Callable[[str], bool]:
    return lambda word: bool(re.fullmatch(letters, word)) and _is_cased(word)


def _is_cased(word: str) -> bool:
    """A wrong code page scatters capitals through a word."""
    return not any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))


def _is_vietnamese(word: str) -> bool:
    toneless = re.sub("[\u0300\u0301\u0303\u0309\u0323]", "", unicodedata.normalize("NFD", word))
    syllable = (
        "([bcdđghklmnprstvx]|[cgknpt]h|ngh?|tr|qu|gi)?"
        "([aâeêioôơuưy]{1,3}([cmnpt]|ch|ng|nh)?|o?ă([cmnpt]|ng))|[a-zđ]{1,4}"
    )
    return _is_cased(word) and bool(
        re.fullmatch(syllable, unicodedata.normalize("NFC", toneless).lower())
    )


def _is_korean(word: str) -> bool:
    """Any two bytes spell some rare syllable; the common ones take two bytes in EUC-KR too."""
    is_common = all(len(letter.encode("euc_kr", "replace")) <= 2 for letter in word)
    return is_common and bool(re.fullmatch("[가-힣A-Za-z]+", word))


_is_western = _spelt_with("àáâãäåæçèéêëìíîïðñòóôõöøùúûüýþÿßœšž")
_CODE_PAGES: dict[str, Callable[[str], bool]] = {
    "cp1258": _is_vietnamese,
    "cp1252": _spelt_with(
        "àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúüºª", "àáâãçéêíóôõúºª", "àèéìòù", "åäöæøé", "µ"
    ),
    "cp1250": _spelt_with("ąćęłńóśźż", "áäčďéěíĺľňóôřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": _spelt_with("âçğıi̇öşü"),
    "cp1251": _written_in("[А-яЁёЄєІіЇїҐґ]+"),
    "cp1253": _written_in("[Ά-ώ]+"),
    "cp949": _is_korean,
    "cp932": _written_in("[ぁ-ヿ一-鿿A-Za-z]+"),
    "gbk": _written_in("[一-鿿A-Za-z]+"),
}
"""What words look like in each code page. Of two that fit equally, the earlier is taken."""


@dataclass(frozen=True)
class Decoder:
    """Decodes the text files of one dataset, so that a name reads alike in all of them."""

    contents: Iterable[bytes]
    code_page: str | None = None

    def decode(self, content: bytes, log: Log) -> str:
        encoding = _unicode_encoding(content)
        if encoding is None and b"\0" in content.rstrip(b"\0"):
            log.give_up(_BINARY)
        encoding = encoding or self.code_page or self._infer(content, log)
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            log.give_up(f"this line is not valid {encoding}; {_REMEDY}", _line_of(error))
        if "\0" in text.rstrip("\0"):
            log.give_up(_BINARY)
        text = text.replace("\ufeff", "").rstrip("\0\x1a")
        return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))

    def _infer(self, content: bytes, log: Log) -> str:
        lines = _foreign_lines(content)
        as_utf8 = lines.decode("utf-8", "replace")
        broken = as_utf8.count("\ufffd")
        if sum(not letter.isascii() for letter in as_utf8) >= 2 * broken:
            return "utf-8"  # but for a few stray bytes, which decoding will point at
        if self._likeliest is None:
            log.give_up(f"this is not Unicode, and its code page is unclear; {_REMEDY}")
        example = next(iter(_words(lines.decode(self._likeliest, "replace"))), None)
        reading = f", which gives {example!r}" if example else ""
        log.warn(f"this is not Unicode; read as {self._likeliest}{reading}. To be sure, {_REMEDY}")
        return self._likeliest

    @cached_property
    def _likeliest(self) -> str | None:
        """The code page that gives names from the Unicode files, or else the likeliest words."""
        known: set[str] = set()
        sample = b""
        for content in self.contents:
            if encoding := _unicode_encoding(content):
                known.update(_words(content[:_SAMPLE_BYTES].decode(encoding, "ignore")))
            else:
                sample += _foreign_lines(content) + b"\n"
        scores = {}
        for page, fits in _CODE_PAGES.items():
            try:
                words = _words(sample.decode(page))
            except UnicodeDecodeError:
                continue
            share = sum(map(fits, words)) / len(words) if words else float(page == "cp1252")
            scores[page] = (len(known.intersection(words)), share)
        if scores.get("cp1258") == scores.get("cp1252") and _reads_alike(sample):
            scores.pop("cp1258", None)
        best = max(scores, key=scores.__getitem__, default=None)
        if best == "cp949" and scores[best] == scores.get("gbk"):
            return None  # Korean and Chinese share these codes, and spelling does not part them
        if best and scores[best] >= (0, 0.5):
            return best
        is_western = "cp1252" in scores and all(map(_is_western, _words(sample.decode("cp1252"))))
        return "cp1252" if is_western else None


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    for encoding, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _foreign_lines(content: bytes) -> bytes:
    lines = (line for line in content.splitlines() if not line.isascii())
    return b"\n".join(dict.fromkeys(islice(lines, 2000)))


def _words(text: str) -> list[str]:
    """The words that are not ASCII. A symbol inside a word stays there, and counts against it."""
    parts = re.findall(r"[^\s!-@\[-`{-~]+", unicodedata.normalize("NFC", text))
    words = (part.strip("°²³€£§–—‘’“”«»·×±") for part in dict.fromkeys(parts))
    return [word for word in words if not word.isascii()]


def _reads_alike(sample: bytes) -> bool:
    return sample.decode("cp1258", "replace") == sample.decode("cp1252", "replace")


def _line_of(error: UnicodeDecodeError) -> int:
    return error.object.count(b"\n", 0, error.start) + 1
