"""What case.toml and operations.toml both choose. DAG files import this, so it is light."""

from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

Action = Literal["fault", "clear", "tripped", "opened", "closed", "tagged", "released", "done"]
Network = Literal["ac", "dc", "dc-losses"]
Security = Literal["none", "n-1", "n-1-ac"]
GAP = 0.01
TIME_LIMIT = 1800.0


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("expected an IANA time zone such as 'Europe/Paris'") from None
    return name
