"""The lake: folders of Parquet and JSON, each complete once its manifest exists."""

import hashlib
import io
import json
import os
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd
from upath import UPath

FORMAT_VERSION = 1
MANIFEST = "manifest.json"


class LakeError(Exception):
    """An artifact is incomplete, damaged, or written by a later version."""


def home() -> Path:
    return Path(os.environ.get("GRIDAHEAD_HOME") or "~/.gridahead").expanduser().absolute()


def lake_root(lake: str | os.PathLike[str] | None = None) -> UPath:
    """The lake given, else the one that GRIDAHEAD_LAKE names, else the one in `home()`."""
    return UPath(lake or os.environ.get("GRIDAHEAD_LAKE") or home() / "lake").absolute()


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def segment(name: str) -> str:
    """A user's name as one harmless path segment. Different names stay different."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}", name):
        return name
    readable = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or "x"
    return f"{readable}-{digest(name.encode())[:10]}"


def write_whole(path: UPath | Path, content: bytes) -> None:
    """Write so that a reader finds all of the content or none. Object stores do so anyway."""
    if getattr(path, "protocol", "") not in ("", "file", "local"):
        path.write_bytes(content)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        draft.write_bytes(content)
        draft.replace(str(path))
    finally:
        draft.unlink(missing_ok=True)


def parquet(frames: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    """Tables as the files of an artifact."""
    return {f"{name}.parquet": frame.to_parquet(index=False) for name, frame in frames.items()}


@dataclass(frozen=True)
class Artifact:
    """What one step wrote. Only what the manifest names is read, and only if it is intact."""

    folder: UPath

    def exists(self) -> bool:
        return (self.folder / MANIFEST).exists()

    def write(self, files: Mapping[str, bytes], facts: Mapping[str, Any] | None = None) -> None:
        for name, content in files.items():
            write_whole(self.folder / name, content)
        manifest = {
            "format_version": FORMAT_VERSION,
            "files": {name: digest(content) for name, content in files.items()},
            "facts": dict(facts or {}),
        }
        write_whole(self.folder / MANIFEST, json.dumps(manifest, indent=2).encode())

    @cached_property
    def _manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads((self.folder / MANIFEST).read_bytes())
        except FileNotFoundError:
            raise LakeError(f"{self.folder} has no manifest: its step has not finished") from None
        if manifest["format_version"] > FORMAT_VERSION:
            raise LakeError(f"{self.folder} was written by a later GridAhead; upgrade to read it")
        return manifest

    @property
    def facts(self) -> dict[str, Any]:
        """The step's few figures and settings, which the manifest holds."""
        return self._manifest["facts"]

    @property
    def digests(self) -> dict[str, str]:
        return self._manifest["files"]

    def read(self, name: str) -> bytes:
        content = (self.folder / name).read_bytes()
        if digest(content) != self.digests[name]:
            raise LakeError(f"{self.folder / name} differs from what its manifest records")
        return content

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(io.BytesIO(self.read(f"{name}.parquet")))

    def tables(self) -> dict[str, pd.DataFrame]:
        names = (name.removesuffix(".parquet") for name in self.digests if ".parquet" in name)
        return {name: self.table(name) for name in names}


@dataclass(frozen=True)
class Run:
    """The address of one run. It is all that tasks pass to each other."""

    lake: str
    system: str
    day: str
    run: str

    @classmethod
    def new(cls, lake: str | os.PathLike[str] | None, system: str, day: str) -> Self:
        """A fresh address, so that no run overwrites another. Addresses sort by age."""
        run = f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}Z-{secrets.token_hex(3)}"
        return cls(str(lake_root(lake)), system, day, run)

    def artifact(self, layer: str) -> Artifact:
        parts = (segment(part) for part in (self.system, self.day, self.run))
        return Artifact(UPath(self.lake).joinpath(layer, *parts))
