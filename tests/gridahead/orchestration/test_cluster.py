"""docker/compose.yaml's own settings, commands and health checks, run as plain processes."""

import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import pytest
import yaml
from upath import UPath

from gridahead.orchestration.client import AirflowUnreachable, Client
from gridahead.orchestration.local.environment import DAGS
from tests.gridahead.orchestration import servers
from tests.gridahead.orchestration.airflow_user import User
from tests.gridahead.orchestration.servers import HOST, PATIENCE, until
from tests.tasks.day_ahead.systems import two_buses

DOCKER = Path(__file__).parents[3] / "docker"
COMPOSE = (DOCKER / "compose.yaml").read_text()


def new_secrets(folder):
    subprocess.run([DOCKER / "new-secrets.sh"], cwd=folder, check=True, capture_output=True)
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())


def test_no_secret_has_a_default_and_the_script_makes_each_once(tmp_path):
    secrets = new_secrets(tmp_path)
    assert set(re.findall(r"\$\{(\w+):\?", COMPOSE)) == set(secrets)
    assert not re.search(r"(PASSWORD|SECRET|KEY):?-", COMPOSE)
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
    with pytest.raises(subprocess.CalledProcessError):
        new_secrets(tmp_path)


def test_every_lasting_service_has_a_health_check_and_none_is_root():
    services = yaml.safe_load(COMPOSE)["services"]
    assert {name for name, service in services.items() if "healthcheck" not in service} == {"setup"}
    assert all(s["image"] == "gridahead" or s["user"] for s in services.values())
    assert re.findall(r"^USER (.*)", (DOCKER / "Dockerfile").read_text(), re.M) == ["50000"]


def test_one_service_builds_the_image_and_the_others_wait_for_it_rather_than_pull():
    ours = {
        n: s for n, s in yaml.safe_load(COMPOSE)["services"].items() if s["image"] == "gridahead"
    }
    assert [name for name, service in ours.items() if "build" in service] == ["setup"]
    del ours["setup"]
    assert all(s["pull_policy"] == "never" and "setup" in s["depends_on"] for s in ours.values())


def as_processes(folder, variables, ports):
    """The services, with containers' names and paths turned into ports and folders here."""
    text = re.sub(r"\b(postgres|redis|api-server|localhost)(?=:\d{4}\b)", HOST, COMPOSE)
    text = re.sub(r"\b(5432|6379|8080)\b", lambda found: str(ports[int(found[1])]), text)
    places = {
        "/opt/airflow": folder / "airflow",
        "/opt/gridahead/dags": DAGS,
        "/state": folder / "state",
        "/etc/gridahead": DOCKER / "config",
        "redis-server": f"redis-server --bind {HOST}",
    }
    for inside, here in places.items():
        text = text.replace(inside, str(here))
    text = re.sub(
        r"\$\$|\$\{(\w+):[-?]([^}]*)\}",
        lambda found: variables.get(found[1], found[2]) if found[1] else "$",
        text,
    )
    return yaml.safe_load(text)["services"]


@contextmanager
def postgres(log, password, port):
    programs = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if programs[0] is None:
        pytest.skip("PostgreSQL is not installed")
    binaries, user = Path(programs[0]).parent, "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:  # pytest's folders are closed to other users
        if user:
            shutil.chown(folder, user)
        options = {"user": user, "cwd": folder}
        (Path(folder) / "password").write_text(password)
        setup = ["-D", "data", "-U", "airflow", "--pwfile", "password", "-A", "scram-sha-256"]
        quick = ["-E", "UTF8", "--locale", "C", "--no-sync"]
        subprocess.run(
            [binaries / "initdb", *setup, *quick], check=True, capture_output=True, **options
        )
        serve = [binaries / "postgres", "-D", "data", "-h", HOST, "-p", str(port), "-k", "", "-F"]
        create = [binaries / "createdb", "-h", HOST, "-p", str(port), "-U", "airflow", "airflow"]
        with servers.running(serve, log, **options) as server:
            servers.listening(server, port, log)
            env = {"PGPASSWORD": password}
            until(lambda: subprocess.run(create, env=env).returncode == 0, "the database")
            yield


@pytest.fixture
def cluster(tmp_path):
    servers.require("celery", "redis", "psycopg", "flask_appbuilder")
    if not shutil.which("redis-server"):
        pytest.skip("Redis is not installed")
    secrets = new_secrets(tmp_path)
    ports = {port: servers.free_port() for port in (5432, 6379, 8080)}
    chosen = {"GRIDAHEAD_LAKE": "s3://lake/main", "FORWARDED_ALLOW_IPS": "127.0.0.2/31"}
    services = as_processes(tmp_path, secrets | chosen, ports)
    del services["postgres"]  # its image's own start-up script is not here

    with ExitStack() as stack:
        store = stack.enter_context(servers.object_store(tmp_path))
        log = tmp_path / "postgres.log"
        stack.enter_context(postgres(log, secrets["POSTGRES_PASSWORD"], ports[5432]))

        def options(name):
            own = {key: value for key, value in services[name]["environment"].items() if value}
            local = {"AIRFLOW__API__HOST": HOST}
            return {"env": servers.environment(**own, **store, **local), "cwd": tmp_path}

        def start(name):
            command = services[name]["command"]
            command = shlex.split(command) if isinstance(command, str) else command
            if "celery" in command:  # on one machine, two workers would share their pid file
                command += ["--pid", str(tmp_path / f"{name}.pid")]
            log = tmp_path / f"{name}.log"
            return stack.enter_context(servers.running(command, log, **options(name))), log

        def is_healthy(name):
            kind, *command = services[name]["healthcheck"]["test"]
            done = subprocess.run(
                command, shell=kind == "CMD-SHELL", capture_output=True, **options(name)
            )
            return done.returncode == 0

        setup, log = start("setup")
        assert setup.wait(PATIENCE) == 0, log.read_text()
        lasting = [name for name in services if name != "setup"]
        started = {name: start(name) for name in lasting}
        servers.listening(started["api-server"][0], ports[8080], started["api-server"][1])
        for name, (process, log) in started.items():
            until(lambda n=name, p=process: is_healthy(n) or p.poll() is not None, name, 3)
            assert process.poll() is None, log.read_text()

        client = Client(
            f"http://{HOST}:{ports[8080]}", "admin", secrets["ADMIN_PASSWORD"], PATIENCE
        )
        login = {"GRIDAHEAD_AIRFLOW_PASSWORD": client.password}
        until(lambda: len(client.call("GET", "/api/v2/dags")["dags"]) == 3, "the DAGs")
        keys = {"key": "test", "secret": "test", "endpoint_url": store["AWS_ENDPOINT_URL"]}
        lake = UPath("s3://lake/main", use_listings_cache=False, **keys)
        yield User(client, options("worker")["env"] | login), lake


@pytest.mark.slow
def test_both_dags_complete_on_two_celery_workers_with_the_lake_on_s3(cluster, tmp_path):
    user, lake = cluster
    for file in two_buses(tmp_path / "north", [60, 150, 80]).iterdir():
        (lake / "landing/north" / file.name).write_bytes(file.read_bytes())
    schedule = user.trigger(system="north")
    assert "Airflow is planning" in user.command("fault", "ieee33", "6-7")
    restoration = until(lambda: user.runs("restoration"), "the restoration")[0]
    assert (schedule.end(), restoration.end()) == ("success", "success")

    for run, system, worker in (
        (schedule, "north", "worker"),
        (restoration, "ieee33", "restoration-worker"),
    ):
        (summary,) = lake.glob(f"published/{system}/*/*/summary.json")
        assert json.loads(summary.read_bytes())["audit"]["passed"]
        assert system in run.linked("report")
        task = run.tasks()["publish"]["id"]
        assert [log.stem for log in tmp_path.glob("*worker.log") if task in log.read_text()] == [
            worker
        ]
    assert user.command("runs").count(" ok ") == 2
    assert "ok    lake" in user.command("health")
    assert "s3://lake/main can be written" in user.page("/gridahead/overview")
    assert "Removed run" in user.command("prune", "--keep-days", 0, "--keep-results-days", 0)
    assert [len(list(lake.glob(f"*/{name}/*/*/*"))) > 0 for name in ("north", "ieee33")] == [0, 1]

    def redirect(source):
        """Where a proxy at that address, which has ended TLS, is sent."""
        transport = httpx.HTTPTransport(local_address=source)
        with httpx.Client(transport=transport, headers={"X-Forwarded-Proto": "https"}) as proxy:
            return proxy.get(f"{user.client.url}/gridahead/overview/").headers["location"]

    assert [redirect(source)[:5] for source in ("127.0.0.2", HOST)] == ["https", "http:"]
    with pytest.raises(AirflowUnreachable, match="401"):
        Client(user.client.url, "admin", "admin", PATIENCE).call("GET", "/api/v2/dags")
