"""Two ASGI middlewares for Airflow's API server, each around a fault of Airflow 3.3."""

import asyncio
import json
import re
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from gridahead.orchestration.config import SCHEDULING

_REQUEST = re.compile(r".*/execution/hitlDetails/([0-9a-f-]{36})")


@dataclass
class FreshRequests:
    """A task that is cleared and asks again would show the findings of its first request.

    Airflow keeps that text, so the new one is stored here once Airflow has accepted the call.
    """

    app: Any

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if not (scope.get("method") == "POST" and (found := _REQUEST.fullmatch(scope["path"]))):
            return await self.app(scope, receive, send)
        parts, statuses = [], []

        async def reading() -> Any:
            parts.append((message := await receive()).get("body", b""))
            return message

        async def sending(message: Any) -> None:
            statuses.append(message.get("status"))
            await send(message)

        await self.app(scope, reading, sending)
        if 201 in statuses:
            await asyncio.to_thread(_reword, UUID(found[1]), json.loads(b"".join(parts)))


def _reword(task: UUID, request: dict[str, Any]) -> None:
    from airflow.models.hitl import HITLDetail
    from airflow.utils.session import create_session

    with create_session() as session:
        detail = session.get(HITLDetail, task)
        if detail and detail.task_instance.dag_id in SCHEDULING:
            detail.subject, detail.body = request["subject"], request["body"]


@dataclass
class OneWriter:
    """On SQLite, take the requests that write in turn.

    Airflow logs a user's action on the event loop. If another request holds the database then, it
    cannot commit, and the whole server stands still until the first gives up a minute later.
    """

    app: Any
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)

    def __post_init__(self) -> None:
        from airflow.configuration import conf

        self.is_needed = (conf.get("database", "sql_alchemy_conn") or "").startswith("sqlite")

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if not self.is_needed or scope.get("method", "GET") == "GET":
            return await self.app(scope, receive, send)
        async with self.turn:
            await self.app(scope, receive, send)
