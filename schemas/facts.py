"""What the records in the lake's manifests have in common."""

from pydantic import BaseModel, ConfigDict


class Facts(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
