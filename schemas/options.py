"""What a caller chooses for one day-ahead run."""

from datetime import date
from typing import Any

from pydantic import Field

from gridahead.schemas.dataset import Section
from gridahead.schemas.settings import Network, Security


class Options(Section):
    day: date | None = None
    network: Network | None = None
    security: Security | None = None
    gap: float = Field(0.01, ge=0, lt=1)
    time_limit: float = Field(1800.0, gt=0)
    """Seconds for the whole run."""

    def overrides(self) -> dict[str, Any]:
        """The choices that replace a setting of case.toml."""
        return self.model_dump(include={"day", "network", "security"}, exclude_none=True)
