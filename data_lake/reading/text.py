"""Bytes to text, for every format. An encoding that is neither Unicode nor stated is shown."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse, islice

import chardet

from gridahead.data_lake.reading.log import Log

_UNICODE = (
    *("ascii", "utf-8", "utf-8-sig"),
    *("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
)
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1258"),
    *("cp932", "cp949", "gb18030"),
)
"""Those of Windows. Offered every encoding that it knows, chardet misreads short files."""


def _encoding_of(content: bytes) -> str | None:
    return chardet.detect(
        content.removesuffix(b"\x1a"),  # the end of a file, to old Windows programs
        max_bytes=len(content) + 1,
        include_encodings=_UNICODE + _CODE_PAGES,
        compat_names=False,
    )["encoding"]


@dataclass(frozen=True)
class Decoder:
    """Gives all files of a dataset one code page, so that a name reads alike in all of them."""

    contents: Iterable[bytes]
    code_page: str | None = None
    remedy: str = "save it as UTF-8, or state code_page under [reading]"

    def decode(self, content: bytes, log: Log) -> str:
        found = _encoding_of(content)
        encoding = found if found in _UNICODE else self.code_page or (found and self._inferred)
        if not encoding:
            log.give_up(f"this is no text file, or it is damaged; if it is text, {self.remedy}")
        try:
            text = unicodedata.normalize("NFC", content.decode(encoding))
        except UnicodeDecodeError as error:
            row = error.object.count(b"\n", 0, error.start) + 1
            log.give_up(f"this line is not valid {encoding}; {self.remedy}", row)
        if found not in _UNICODE and not self.code_page:
            word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)
            shown = f", which gives {word[0]!r}" if word else ""
            log.warn(f"this is not Unicode; read as {encoding}{shown}. To be sure, {self.remedy}")
        return text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def _inferred(self) -> str | None:
        """chardet judges by language, so it gets the words that tell, without the figures."""
        words: list[bytes] = []
        for content in (c for c in self.contents if _encoding_of(c) not in (*_UNICODE, None)):
            lines = islice(filterfalse(bytes.isascii, content.splitlines()), 5000)
            words += filterfalse(bytes.isascii, re.findall(rb"[^\0-?]+", b"\n".join(lines)))
        return _encoding_of(b" %b " % b" ".join(dict.fromkeys(words)))


def to_text(content: bytes, log: Log) -> str:
    """A file that has no settings beside it. The log gets a warning if a code page is inferred."""
    return Decoder([content], remedy="save it as UTF-8").decode(content, log)
