"""Names of tables, columns and settings, as people spell them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

UNITS = re.compile(
    r"[kmg]?(wh?|va|var)|[kmg]?w(per)?(h|min)|k?v|pu|deg(rees?)?|rad|ohms?|ω|k?a|h(ours?|rs?)?"
    r"|min(utes?)?|h?m3|m3(per)?s|cfs|percent"
)
"""Units of measure, once squashed."""

_SAME_UNIT = {"hour": "h", "hours": "h", "hr": "h", "hrs": "h", "degree": "deg", "degrees": "deg"}
_SAME_UNIT |= {"ohms": "ohm", "ω": "ohm"}


def squash(name: object) -> str:
    """A name without its case, spaces and punctuation: `P max (MW)` and `p_max_mw` are one."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def spellings(name: object) -> list[str]:
    """What a header may stand for: `MW/h` is `mw_per_h`, but `m³/s` is `m3s`."""
    return [squash(name), squash(str(name).replace("/", "per"))]


def is_unit_of(unit: object, column: str) -> bool:
    return any(squash(column).endswith(_SAME_UNIT.get(s, s)) for s in spellings(unit))


def stem(column: str) -> str:
    """A name without its unit: `ramp_up` of `ramp_up_mw_per_h`."""
    words = re.findall(r"[^\W_]+", column.casefold())
    while len(words) > 1 and (words[-1] == "per" or UNITS.fullmatch(words[-1])):
        words.pop()
    return "".join(words)


def meant(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is so near that it is taken for a misspelling of it."""
    by_spelling = {squash(candidate): candidate for candidate in known}
    by_stem = {stem(candidate).removeprefix("is"): candidate for candidate in by_spelling.values()}
    if exact := by_spelling.get(squash(name)) or by_stem.get(stem(name).removeprefix("is")):
        return exact
    for spelling, names, cutoff in ((squash(name), by_spelling, 0.75), (stem(name), by_stem, 0.8)):
        if nearest := difflib.get_close_matches(spelling, names, n=1, cutoff=cutoff):
            return names[nearest[0]]
    return None


def is_set_aside(name: object) -> bool:
    """A column, sheet or file that its owner has marked as not for us."""
    return str(name).startswith(("#", "_"))
