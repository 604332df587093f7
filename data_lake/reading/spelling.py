"""Names of tables, columns and settings, as people spell them."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

UNITS = re.compile(
    r"[kmg]?(wh?|va|var)|[kmg]?w(per)?(h|min)|k?v|pu|deg(rees?)?|rad|ohms?|ω|k?a|h(ours?|rs?)?"
    r"|min(utes?)?|h?m3|m3(per)?s|cfs|percent"
)
"""Units of measure, once squashed."""

_SAME_UNIT = {"hour": "h", "hours": "h", "hr": "h", "hrs": "h", "degree": "deg", "degrees": "deg"}
_SAME_UNIT |= {"ohms": "ohm", "ω": "ohm"}
_COPY_OR_DATE = re.compile(r"\b(copy( of)?|[ck]opi[ae]|old|new|final|backup|updated?|rev|v|t|z)\b")


def squash(name: object) -> str:
    """A name without its case, spaces and punctuation: `P max (MW)` and `p_max_mw` are one."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def spellings(name: object) -> list[str]:
    """What a header may stand for: `MW/h` is `mw_per_h`, but `m³/s` is `m3s`."""
    return [squash(name), squash(str(name).replace("/", "per"))]


def unit_in(column: str) -> str:
    """The unit that a column's name ends in, squashed."""
    return squash(column).removeprefix(stem(column))


def is_unit_of(unit: object, column: str) -> bool:
    """A price may be in any currency: `EUR/MWh` is a unit of `price_per_mwh`."""
    own = unit_in(column)
    spelt = (_SAME_UNIT.get(spelling, spelling) for spelling in spellings(unit))
    return any(s == own or (own.startswith("per") and s.endswith(own)) for s in spelt)


def stem(column: str) -> str:
    """A name without its unit: `ramp_up` of `ramp_up_mw_per_h`."""
    return "".join(_words(column))


def _words(column: str) -> list[str]:
    words = re.findall(r"[^\W_]+", column.casefold())
    while len(words) > 1 and (words[-1] == "per" or UNITS.fullmatch(words[-1])):
        words.pop()
    return words


def _shares_words(words: list[str], known: str) -> bool:
    """As `min up time` does with `min_up_h`, and `ramp` or `bids` with a longer name."""
    own = _words(known)
    if len(words) == 1:
        return len(words[0]) > 3 and words[0] in (own[0], own[-1])
    return len(own) > 1 and words[: len(own)] == own


def meant(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is so near that it is taken for a misspelling of it."""
    spelling, root = squash(name[:100]), stem(name[:100]).removeprefix("is")

    def likeness(a: str, b: str) -> float:
        is_scrambled = sorted(a) == sorted(b)
        return max(0.9 * is_scrambled, difflib.SequenceMatcher(None, a, b).ratio())

    scores = {
        candidate: (
            likeness(root, stem(candidate).removeprefix("is")),
            likeness(spelling, squash(candidate)),
        )
        for candidate in known
    }
    near = [c for c, (of_root, whole) in scores.items() if of_root > 0.8 or whole >= 0.75]
    return max(near, key=lambda candidate: sum(scores[candidate]), default=None)


def resembled(name: str, wanted: Collection[str], others: Collection[str] = ()) -> str | None:
    """The known name that is misspelt in `name`, perhaps with a date or as a copy.

    Those that are `wanted` come first, and are also found among other words.
    """
    words = " ".join(re.findall(r"[^\W\d_]+", name[:100].casefold()))
    bare = _COPY_OR_DATE.sub("", words)
    singulars = {known: re.sub(r"(ie|e)?s$", "", known).replace("_", " ?") for known in wanted}
    # A singular as short as "bus" is in too many other names, such as "bus coordinates".
    sought = {known: one if len(one) > 3 else known for known, one in singulars.items()}
    held = [known for known, one in sought.items() if re.search(rf"\b{one}(y|i?e)?s?\b", words)]
    held += [known for known in wanted if _shares_words(bare.split(), known)]
    found = meant(name, wanted) or meant(bare, wanted) or max(held, key=len, default=None)
    return found or meant(name, others) or meant(bare, others)


def is_set_aside(name: object) -> bool:
    """A column, sheet or file that its owner has marked as not for us."""
    return str(name).startswith(("#", "_"))
