"""Call a running Airflow's REST API. This imports nothing of Airflow, so it starts quickly."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import httpx

from gridahead.orchestration.local_airflow import USER, LocalAirflow


class AirflowUnreachable(Exception):
    """Airflow did not answer, or refused."""


@dataclass(frozen=True)
class Client:
    url: str
    user: str
    password: str = field(repr=False)
    timeout: float = 30.0

    @classmethod
    def find(cls) -> Self | None:
        """The Airflow that GRIDAHEAD_AIRFLOW_URL names, else that of `gridahead up` if it runs."""
        if url := os.environ.get("GRIDAHEAD_AIRFLOW_URL"):
            user = os.environ.get("GRIDAHEAD_AIRFLOW_USER", USER)
            return cls(url.rstrip("/"), user, os.environ.get("GRIDAHEAD_AIRFLOW_PASSWORD", ""))
        local = LocalAirflow.running()
        return cls(local.url, USER, local.password) if local else None

    def call(self, method: str, path: str, json: Any = None) -> dict[str, Any]:
        return self._request(method, path, json, {"Authorization": f"Bearer {self.token}"})

    def health(self) -> dict[str, Any]:
        """It needs no login."""
        return self._request("GET", "/api/v2/monitor/health", None, {})

    @cached_property
    def token(self) -> str:
        login = {"username": self.user, "password": self.password}
        return self._request("POST", "/auth/token", login, {})["access_token"]

    def _request(self, method: str, path: str, json: Any, headers: dict[str, str]) -> Any:
        is_remote = httpx.URL(self.url).host not in ("127.0.0.1", "localhost", "::1")
        try:
            response = httpx.request(
                method,
                self.url + path,
                json=json,
                headers=headers,
                timeout=self.timeout,
                trust_env=is_remote,
            )
            if response.is_success:
                return response.json() if response.content else {}
        except (httpx.HTTPError, ValueError) as error:
            raise AirflowUnreachable(f"Airflow at {self.url} did not answer: {error}") from None
        raise AirflowUnreachable(
            f"Airflow at {self.url} answered {response.status_code}: {response.text[:300]}"
        )
