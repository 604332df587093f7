"""Servers that the tests start on loopback, and stop again."""

import importlib.util
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import psutil
import pytest

from gridahead.orchestration.local.supervisor import end

HOST = "127.0.0.1"
KEY = "for-tests"
PATIENCE = 900
"""Seconds. Only what is broken takes so long, even on a busy machine."""
PROGRAMS = Path(sys.executable).parent


def until(condition, what, pause=0.5):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


def free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with suppress(OSError), socket.create_connection((HOST, port)):
        return True
    return False


def environment(**own):
    """This process's, without whatever would point at the user's Airflow, lake or cloud."""
    foreign = ("AIRFLOW", "GRIDAHEAD_", "AWS_", "PYTEST_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    path = f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"
    return kept | {"PATH": path, "no_proxy": HOST} | {k: str(v) for k, v in own.items()}


def require(*modules):
    for module in modules:
        if importlib.util.find_spec(module) is None:
            pytest.skip(f"{module} is not installed; it comes with the extra dev")


@contextmanager
def running(command, log, **options):
    with log.open("w") as output:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options
        )
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            first = psutil.Process(process.pid)
            family = first.children(recursive=True)
            end({first})
            end(set(family))
        process.wait()


def listening(process, port, log):
    def is_up():
        assert process.poll() is None, log.read_text()
        return is_listening(port)

    until(is_up, f"the server of {log.name}", 0.1)


@contextmanager
def object_store(folder):
    """An S3 server with the bucket `lake`. Gives the variables that lead only to it."""
    require("moto", "s3fs")
    import httpx

    port, log = free_port(), folder / "s3.log"
    with running([sys.executable, "-m", "moto.server", "-H", HOST, "-p", str(port)], log) as server:
        listening(server, port, log)
        url = f"http://{HOST}:{port}"
        httpx.put(f"{url}/lake", trust_env=False, timeout=PATIENCE).raise_for_status()
        yield _leading_to(url)


@contextmanager
def minio(folder):
    """The same of MinIO, whose answers differ from Amazon's."""
    require("s3fs")
    import httpx

    if (program := shutil.which("minio")) is None:
        pytest.skip("MinIO is not installed; conda-forge has it as minio-server")
    port, log = free_port(), folder / "minio.log"
    variables = _leading_to(url := f"http://{HOST}:{port}")
    (folder / "data/lake").mkdir(parents=True)
    own = {"MINIO_ROOT_USER": KEY, "MINIO_ROOT_PASSWORD": KEY, "HOME": folder}
    env = environment(**own, MINIO_UPDATE="off", MINIO_BROWSER="off")
    command = [program, "server", "--address", f"{HOST}:{port}", folder / "data"]
    with running(command, log, env=env) as server:
        listening(server, port, log)
        ready = f"{url}/minio/health/cluster"
        until(lambda: httpx.get(ready, trust_env=False).is_success, "MinIO's bucket", 0.1)
        yield variables


def _leading_to(url):
    return {
        "AWS_ENDPOINT_URL": url,
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": KEY,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": HOST,
    }


@contextmanager
def _serving(handler):
    handler.log_message = lambda *_: None
    with ThreadingHTTPServer((HOST, 0), handler) as server:
        Thread(target=server.serve_forever, kwargs={"poll_interval": 0.05}, daemon=True).start()
        try:
            yield f"http://{HOST}:{server.server_port}"
        finally:
            server.shutdown()


class Posts(list):
    """What a webhook has taken. While it `is_away`, it hangs up on whoever calls."""

    is_away = False
    refused = 0


@contextmanager
def webhook():
    """Its address, and what has been posted to it."""
    received = Posts()

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if received.is_away:
                received.refused += 1
                return
            received.append(body)
            self.send_response(204)
            self.end_headers()

    with _serving(Receiver) as url:
        yield f"{url}/hook", received


@contextmanager
def unsteady(url, fails):
    """A way to an object store that answers 503 whenever `fails(method, path)`."""

    class Relay(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"  # a writer waits for "100 Continue"

        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if fails(self.command, self.path):
                content = b"<Error><Code>ServiceUnavailable</Code><Message>Later</Message></Error>"
                status, headers = 503, [("Content-Length", len(content)), ("Connection", "close")]
            else:
                with closing(HTTPConnection(url.removeprefix("http://"))) as store:
                    store.request(self.command, self.path, body, dict(self.headers))
                    answer = store.getresponse()
                    status, headers, content = answer.status, answer.getheaders(), answer.read()
            self.send_response_only(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content * (self.command != "HEAD"))

        do_HEAD = do_PUT = do_POST = do_DELETE = do_GET

    with _serving(Relay) as own:
        yield own


@contextmanager
def mail_server(extra=None, refused=(), **options):
    """Airflow's connection to it, and the list of the messages that it has taken."""
    require("aiosmtpd")
    from aiosmtpd.controller import Controller
    from aiosmtpd.handlers import Message

    received = []

    class Receiver(Message):
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in refused:
                return "450 Mailbox unavailable"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        def handle_message(self, message):
            received.append(message)

    options |= {"ready_timeout": 60, "server_hostname": "test"}
    server = Controller(Receiver(), HOST, free_port(), **options)
    server.start()
    extra = {"from_email": "gridahead@localhost"} | (
        extra or {"disable_ssl": True, "disable_tls": True}
    )
    try:
        yield (
            json.dumps({"conn_type": "smtp", "host": HOST, "port": server.port, "extra": extra}),
            received,
        )
    finally:
        server.stop()
