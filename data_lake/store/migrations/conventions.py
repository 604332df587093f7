"""In a case or a feeder of version 1, each file settled its own conventions."""

import json
import re
from typing import Any

from gridahead.schemas.settings import Settings

_UNLESS_SHOWN = {"first_hour": 1, "short_day": "elapsed", "long_day": "clock"}


def may_differ(settings: Settings) -> bool:
    """Whether files that each show their own way need not agree."""
    return settings.format_version == 1


def counts_from_one(settings: Settings, name: str, first_cells: list[str]) -> bool:
    """Hours that begin with a 1 and never reach 24 count from 1, as that version promised."""
    begins_with_one = any(re.fullmatch(r"\D*0*1([.,]0+)?\D*", cell) for cell in first_cells)
    return settings.format_version == 1 and name == "first_hour" and begins_with_one


def change_of_meaning(settings: Settings, name: str, usual: Any, way: Any) -> str | None:
    """A warning, if a file that shows no way of its own gives other numbers than it did."""
    if settings.format_version > 1:
        return None
    if name == "decimal_mark" and usual == "." != way:
        return (
            "whose point separates thousands, since decimal_mark is a comma. Release 0.1.0 took it "
            "for a decimal point. If this is right, write format_version = 2"
        )
    if _UNLESS_SHOWN.get(name, way) != way and getattr(settings.reading, name) is None:
        return (
            f"which is read by {name} = {json.dumps(way)}, as the other files are. Release 0.1.0 "
            f"took {json.dumps(_UNLESS_SHOWN[name])}. If this is right, state it under [reading]"
        )
    return None
