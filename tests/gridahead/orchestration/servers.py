"""Servers that the tests start on loopback, and stop again."""

import importlib.util
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import psutil
import pytest

from gridahead.orchestration.supervisor import end

HOST = "127.0.0.1"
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
        yield {
            "AWS_ENDPOINT_URL": url,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "no_proxy": HOST,
        }


@contextmanager
def webhook():
    """Its address, and the list of what has been posted to it."""
    received = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((HOST, 0), Receiver) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{HOST}:{server.server_port}/hook", received
        finally:
            server.shutdown()


@contextmanager
def mail_server():
    """Airflow's connection to it, and the list of the messages that it has taken."""
    require("aiosmtpd")
    from aiosmtpd.controller import Controller
    from aiosmtpd.handlers import Message

    received = []

    class Receiver(Message):
        def handle_message(self, message):
            received.append(message)

    server = Controller(Receiver(), HOST, free_port(), ready_timeout=60, server_hostname="test")
    server.start()
    extra = {"from_email": "gridahead@localhost", "disable_ssl": True, "disable_tls": True}
    try:
        yield (
            json.dumps({"conn_type": "smtp", "host": HOST, "port": server.port, "extra": extra}),
            received,
        )
    finally:
        server.stop()
