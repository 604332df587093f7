"""The lake: folders of Parquet and JSON, each complete once its manifest exists."""

from __future__ import annotations

import hashlib
import json
import os
import re
import secrets
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from upath import UPath

if TYPE_CHECKING:
    import pandas as pd
    from pydantic import BaseModel

R = TypeVar("R", bound="BaseModel")
Place = str | os.PathLike[str]
"""A path or a URL."""
FORMAT_VERSION = 2
"""Of manifests, and so of the files that they name."""
MANIFEST = "manifest.json"
DRAFTS = "drafts"
RETRIED = "retried"


class LakeError(Exception):
    """An artifact is incomplete, damaged, or written by a later version."""


def home() -> Path:
    return Path(os.environ.get("GRIDAHEAD_HOME") or "~/.gridahead").expanduser().absolute()


def lake_root(lake: Place | None = None) -> UPath:
    """The lake given, else the one that GRIDAHEAD_LAKE names, else the one in `home()`."""
    name = str(lake or os.environ.get("GRIDAHEAD_LAKE") or home() / "lake")
    if "://" not in name or name.startswith("file://"):
        return UPath(Path(name.removeprefix("file://")).expanduser().absolute())
    try:
        # Other machines write to it too, so a remembered listing would soon be wrong.
        root = UPath(name, use_listings_cache=False)
        _ = root.fs
    except (ImportError, ValueError) as error:
        hint = "; install GridAhead with its extra `s3`" if name.startswith("s3") else ""
        raise LakeError(f"the lake {name} cannot be opened: {error}{hint}") from None
    return root


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def segment(name: str) -> str:
    """A user's name as one harmless path segment. Different names stay different."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}", name):
        return name
    readable = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or "x"
    return f"{readable}-{digest(name.encode())[:10]}"


def listed(folder: UPath) -> list[UPath]:
    """What a folder holds now, by name. Object stores have no empty folders."""
    with suppress(FileNotFoundError):
        return sorted(folder.iterdir(), key=lambda path: path.name) if folder.is_dir() else []
    return []


def json_files(folder: UPath) -> list[UPath]:
    """Without the drafts that `write_atomically` has beside them."""
    return [path for path in listed(folder) if path.suffix == ".json"]


def modified(path: UPath) -> datetime:
    return path.fs.modified(path.path).astimezone(UTC)


def write_atomically(path: UPath | Path, content: bytes) -> None:
    """Write so that a reader finds all of the content or none. Object stores do so anyway."""
    if not is_local(path):
        path.write_bytes(content)
        return
    draft = Path(str(path)).with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        _write_to_disk(draft, content)
        draft.replace(str(path))
    finally:
        draft.unlink(missing_ok=True)


def is_local(path: UPath | Path) -> bool:
    return getattr(path, "protocol", "") in ("", "file", "local")


def _write_to_disk(path: Path, content: bytes) -> None:
    """The content must be on the disk before a rename shows it, or a power cut may empty it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def create(path: UPath, content: bytes) -> bool:
    """Store an object unless one of that name exists. The store decides, so one writer wins."""
    if is_local(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        if is_local(path):  # fsspec would look first and then open, so that two could win
            with Path(path.path).open("xb") as file:
                file.write(content)
        else:
            path.fs.pipe_file(path.path, content, mode="create")
    except OSError as error:
        # s3fs knows only Amazon's wording of a failed condition, and MinIO has another.
        answer = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
        if isinstance(error, FileExistsError) or answer == "PreconditionFailed":
            return False
        raise
    return True


def stored_fields(content: bytes, newest: int, file: object) -> dict[str, Any]:
    """A JSON record as it was written, which is at version 1 unless it says otherwise."""
    try:
        fields = {"format_version": 1} | json.loads(content)
        is_later = fields["format_version"] > newest
    except (ValueError, TypeError):
        raise LakeError(f"{file} is damaged") from None
    if is_later:
        raise LakeError(f"{file} was written by a later GridAhead; upgrade to read it")
    return fields


def from_parquet(content: bytes) -> pd.DataFrame:
    """Read on this thread alone. Arrow's workers may still hold Python's bytes when the
    interpreter exits, which aborts the process after its work is done.
    """
    import pyarrow as pa  # here, since the DAG files import this module
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False)
    return file.read(use_threads=False).to_pandas(use_threads=False)


def parquet(frames: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    """Tables as the files of an artifact."""
    return {f"{name}.parquet": frame.to_parquet(index=False) for name, frame in frames.items()}


@dataclass(frozen=True)
class Artifact:
    """What one step wrote. Only what the manifest names is read, and only if it is intact."""

    folder: UPath
    drafts: UPath | None = None
    """Where it is put together before it appears. By default, beside its folder."""

    def exists(self) -> bool:
        return (self.folder / MANIFEST).exists()

    def write(self, files: Mapping[str, bytes], facts: BaseModel | None = None) -> None:
        """Write all or nothing, and only once: of several writers, the first to finish counts."""
        manifest = {
            "format_version": FORMAT_VERSION,
            "files": {name: digest(content) for name, content in files.items()},
            "facts": facts.model_dump(mode="json") if facts else {},
        }
        content = json.dumps(manifest, indent=2).encode()
        if is_local(self.folder):
            self._move_into_place({**files, MANIFEST: content})
        elif not self.exists():
            self._upload(files)
            create(self.folder / MANIFEST, content)

    def _move_into_place(self, files: Mapping[str, bytes]) -> None:
        parent = Path(str(self.drafts or self.folder.parent))
        attempts = parent / f".{digest(str(self.folder).encode())[:16]}"
        draft = attempts / secrets.token_hex(4)
        try:
            for name, content in files.items():
                _write_to_disk(draft / name, content)
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            draft.rename(str(self.folder))  # refused if another writer's folder is there
        except OSError:
            if not self.exists():
                shutil.rmtree(draft, ignore_errors=True)
                raise
        shutil.rmtree(attempts, ignore_errors=True)  # with what killed writers left

    def _upload(self, files: Mapping[str, bytes]) -> None:
        """Nothing is overwritten: what an earlier attempt left may yet get its own manifest."""
        for name, content in files.items():
            path = self.folder / name
            if not create(path, content) and path.read_bytes() != content:
                create(self.folder / RETRIED / digest(content), content)

    @cached_property
    def _manifest(self) -> dict[str, Any]:
        try:
            content = (self.folder / MANIFEST).read_bytes()
        except FileNotFoundError:
            raise LakeError(f"{self.folder} has no manifest: its step has not finished") from None
        manifest = stored_fields(content, FORMAT_VERSION, self.folder / MANIFEST)
        if not manifest.keys() >= {"files", "facts"}:
            raise LakeError(f"{self.folder / MANIFEST} is damaged")
        return manifest

    @property
    def format_version(self) -> int:
        return self._manifest["format_version"]

    @property
    def stored_facts(self) -> dict[str, Any]:
        """As they were written, for migrations."""
        return self._manifest["facts"]

    def facts_as(self, kind: type[R]) -> R:
        """The step's few figures and settings, which the manifest holds."""
        try:
            return kind.model_validate(self.stored_facts)
        except ValueError:
            raise LakeError(f"{self.folder / MANIFEST} is damaged") from None

    @property
    def digests(self) -> dict[str, str]:
        return self._manifest["files"]

    def read(self, name: str) -> bytes:
        expected = self.digests[name]
        for path in (self.folder / name, self.folder / RETRIED / expected):
            with suppress(FileNotFoundError):
                if digest(content := path.read_bytes()) == expected:
                    return content
        raise LakeError(f"{self.folder / name} is missing, or differs from its manifest")

    def files(self) -> dict[str, bytes]:
        return {name: self.read(name) for name in self.digests}

    def table(self, name: str) -> pd.DataFrame:
        return from_parquet(self.read(f"{name}.parquet"))

    def tables(self, folder: str = "") -> dict[str, pd.DataFrame]:
        names = (re.fullmatch(rf"{folder}([^/]+)\.parquet", name) for name in self.digests)
        return {name[1]: self.table(folder + name[1]) for name in names if name}


@dataclass(frozen=True)
class Run:
    """The address of one run. It is all that tasks pass to each other."""

    lake: str
    system: str
    day: str
    run: str

    @classmethod
    def new(cls, lake: Place | None, system: str, day: str) -> Self:
        """A fresh address, so that no run overwrites another. Addresses sort by age."""
        run = f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}Z-{secrets.token_hex(3)}"
        return cls(str(lake_root(lake)), system, day, run)

    @property
    def path(self) -> str:
        return "/".join(map(segment, (self.system, self.day, self.run)))

    def artifact(self, layer: str) -> Artifact:
        root = lake_root(self.lake)
        return Artifact(root.joinpath(layer, *self.path.split("/")), root / DRAFTS)


def runs_in(
    lake: Place | None,
    layer: str,
    system: str | None = None,
    day: str | None = None,
) -> list[Run]:
    """The runs that have finished a layer, oldest first. Their names are as folders spell them."""
    root = lake_root(lake)
    wanted = [part and segment(part) for part in (system, day, None)]
    found = (Run(str(root), *names) for names in _manifests(root / layer, wanted))
    return sorted(found, key=lambda run: run.run)


def _manifests(folder: UPath, wanted: Sequence[str | None]) -> list[tuple[str, ...]]:
    """The names on the way down to each. Not by `glob`, to which a store that is away is empty."""
    if not wanted:
        return [()] if folder.is_dir() and (folder / MANIFEST).exists() else []
    if not is_local(folder) and not any(wanted):  # one request lists all that is below
        below = (
            path.removeprefix(folder.path).split("/")[1:] for path in folder.fs.find(folder.path)
        )
        return [tuple(names[:-1]) for names in below if names[len(wanted) :] == [MANIFEST]]
    names = [wanted[0]] if wanted[0] else [path.name for path in listed(folder)]
    return [(name, *rest) for name in names for rest in _manifests(folder / name, wanted[1:])]
