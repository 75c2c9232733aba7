"""Installed copies, outside the checkout: from a wheel, from git, and as the container image installs it."""

import getpass
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import check_jsonschema
import jsonschema
import numpy as np
import pytest
import yaml

from hinkley.recordings import simulate_walk
from support.journey import check_main_job
from support.mqtt import Bridge, Device, Mosquitto
from support.processes import Process, Service, clean_environment, eventually
from support.redis_servers import DURABLE, Redis, require
from support.streams import IMU, walks

ROOT = Path(__file__).parents[1]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text().replace("\\\n", "")
TOKEN = "container-secret-0123456789"


def run(*words, **options):
    result = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def copy_sources(target):
    """What .dockerignore lets into the image."""
    target.mkdir()
    for name in re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy2(ROOT / name, target)
    return target


class Environment:
    """A new virtual environment, with nothing but what Hinkley declares."""

    def __init__(self, folder):
        run(sys.executable, "-m", "venv", folder)
        self.bin = folder / "bin"
        # Compiling every module of every dependency would take most of the time.
        self.variables = {
            "PYTHONPATH": "",
            "PIP_COMPILE": "no",
            "PYTHONDONTWRITEBYTECODE": "",
            "PATH": f"{self.bin}:{os.environ['PATH']}",
        }
        self.site = next(folder.glob("lib/python*/site-packages"))

    def run(self, *words):
        return run(*words, cwd=self.bin, env=clean_environment(**self.variables))

    def install(self, source):
        self.run("pip", "uninstall", "--yes", "hinkley")
        self.run("pip", "install", "--constraint", ROOT / "constraints.txt", source)
        self.borrow_kernels()

    def borrow_kernels(self):
        """Spare each install the compilation: numba reuses a cache whose source has the same time stamp."""
        for source in [*ROOT.glob("detectors/**/*.py"), *ROOT.glob("offline/**/*.py")]:
            installed = self.site / "hinkley" / source.relative_to(ROOT)
            assert installed.read_bytes() == source.read_bytes()
            shutil.copystat(source, installed)
            (installed.parent / "__pycache__").mkdir(exist_ok=True)
            for cached in source.parent.glob(f"__pycache__/{source.stem}.*.nb?"):
                shutil.copy(cached, installed.parent / "__pycache__")


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    return Environment(tmp_path_factory.mktemp("venv"))


def check_installed(service):
    trial = ROOT.parent / "shared/data/gait/s01_t1.npz"
    if trial.exists():
        check_main_job(service, "gait", np.load(trial)["signal"], IMU, np.load(trial)["change_points"])
    check_main_job(service, "walk", walks(), IMU, simulate_walk(0).change_points)
    page = service.http.get("/")
    assets = re.findall(r'(?:src|href)="([^"#:]+\.(?:js|css))"', page.text)
    assert {service.http.get(asset).status_code for asset in [*assets, "/docs"]} == {200}
    assert assets
    dashboard = ROOT / "service/dashboard"
    for file in filter(Path.is_file, dashboard.rglob("*")):
        assert service.http.get(f"/dashboard/{file.relative_to(dashboard)}").content == file.read_bytes(), (
            file
        )


def check_the_mqtt_profile(environment, service, entry_point, folder):
    """The broker's and the bridge's own commands and variables, with other paths and ports."""

    def variables_of(name):
        def value(found):
            return given.get(found[1], found[2])

        pattern, given = (
            r"\$\{(\w+):-([^${}]*)\}",
            {"HINKLEY_TOKENS": TOKEN, "HINKLEY_MQTT_PASSWORD": "a: $b"},
        )
        pairs = COMPOSE["services"][name]["environment"].items()
        return {key: re.sub(pattern, value, re.sub(pattern, value, text)) for key, text in pairs}

    def moved(text):
        return re.sub(r"(/mosquitto/config|/mosquitto/data|/tmp)/", f"{broker.log.parent}/", text)

    broker = Mosquitto(folder / "broker")
    settings = moved((ROOT / "docker/mosquitto.conf").read_text()).replace("1883", f"{broker.port} 127.0.0.1")
    (folder / "broker/mosquitto.conf").write_text(f"user {getpass.getuser()}\n{settings}")
    broker.command = [moved(word).replace("$$", "$") for word in COMPOSE["services"]["broker"]["command"]]
    broker.env = variables_of("broker")
    variables = variables_of("bridge")
    assert (variables["HINKLEY_URL"], variables["HINKLEY_MQTT_URL"]) == (
        "http://api:8000",
        "mqtt://broker:1883",
    )
    variables |= {**environment.variables, "HINKLEY_URL": service.url, "HINKLEY_MQTT_URL": broker.url}
    bridge = Bridge(folder / "bridge.log", broker.url, service.url, variables)
    bridge.command = entry_point + COMPOSE["services"]["bridge"]["command"]
    with broker, bridge, Device(broker, ("hinkley", "a: $b")) as device:
        device.publish("bridged", {"open": IMU, "index": 0, "data": walks()[:10].tolist()})
        device.wait_for_ack("bridged", 10)


def test_the_images_install_and_start_commands_work(environment, tmp_path):
    [install] = [line for line in instructions("RUN") if line.startswith("pip ")]
    environment.run(*shlex.split(install.replace("/opt/hinkley", str(copy_sources(tmp_path / "image")))))
    environment.borrow_kernels()
    [warm_up] = [line for line in instructions("RUN") if line.startswith("python ")]
    environment.run(*shlex.split(warm_up))

    api, worker = COMPOSE["services"]["api"], COMPOSE["services"]["worker"]
    entry_point, heartbeat = json.loads(*instructions("ENTRYPOINT")), str(tmp_path / "heartbeat")
    with Redis(tmp_path, *COMPOSE["services"]["redis"]["command"][1:5], save=DURABLE["save"]) as store:
        variables = {**environment.variables, "HINKLEY_REDIS_URL": store.url, "HINKLEY_TOKENS": TOKEN}
        variables |= {"HINKLEY_ARCHIVE": str(tmp_path / "archive")}
        variables |= {f"HINKLEY_{kind}_RETENTION": "" for kind in ("SAMPLE", "RESULT", "JOB")}
        assert set(api["environment"]) | set(worker["environment"]) <= set(variables)
        service = Service(tmp_path, token=TOKEN, env=variables)
        service.command, variables["HINKLEY_PORT"] = entry_point + api["command"], str(service.port)
        words = [word.replace("/tmp/heartbeat", heartbeat) for word in entry_point + worker["command"]]
        with Process(words, tmp_path / "worker.log", variables) as working, service:
            check_installed(service)
            probe = json.loads(instructions("HEALTHCHECK")[0].partition("CMD ")[2])
            run(*probe, env=clean_environment(**variables))
            eventually(Path(heartbeat).exists)
            run(
                "sh",
                "-c",
                worker["healthcheck"]["test"][1].replace("$$", "$").replace("/tmp/heartbeat", heartbeat),
            )
            check_the_mqtt_profile(environment, service, entry_point, tmp_path)
            assert (working.stop(), service.stop()) == (0, 0)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_main_job_runs_from_an_installed_copy(environment, tmp_path, origin):
    sources = copy_sources(tmp_path / "sources")
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, sources)
        environment.install(next(tmp_path.glob("*.whl")))
    else:
        git = [require("git"), "-C", sources, "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Add the sources"]):
            run(*git, *words)
        environment.install(f"git+file://{sources}")
    shutil.rmtree(sources)
    # A user's own module of the same name as one of our parts.
    (tmp_path / "service.py").write_text("raise SystemExit('the wrong service')")
    with Service(tmp_path, command=[environment.bin / "hinkley"], env=environment.variables) as service:
        check_installed(service)
    np.save(tmp_path / "walk.npy", walks())
    found = environment.run(
        "hinkley", "segment", tmp_path / "walk.npy", "--json", "--plot", tmp_path / "walk.png"
    )
    assert json.loads(found)["change_points"]


def test_the_compose_file_fits_its_schema_and_is_closed_by_default():
    schema = Path(check_jsonschema.__file__).parent / "builtin_schemas/vendor/compose-spec.json"
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))
    api, worker, store = (COMPOSE["services"][name] for name in ("api", "worker", "redis"))
    assert api["environment"]["HINKLEY_TOKENS"].startswith("${HINKLEY_TOKENS:?")
    assert api["volumes"] == worker["volumes"] != []
    assert "ports" not in store | worker
    bridge, broker = COMPOSE["services"]["bridge"], COMPOSE["services"]["broker"]
    assert bridge["profiles"] == broker["profiles"] == ["mqtt"]
    # Compose would demand such a variable with the profile off, too.
    assert ":?" not in json.dumps([bridge, broker])
    assert not {"networks", "ports"} & bridge.keys()
    assert broker["ports"][0].startswith("${HINKLEY_BIND:-127.0.0.1}:")
    assert (instructions("USER"), store["user"]) == (["10001"], "redis")


def test_every_folder_of_source_is_in_the_list_of_packages():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = [
        file.parent for part in settings["package-dir"].values() for file in ROOT.glob(f"{part}/**/*.py")
    ]
    names = {".".join(["hinkley", *folder.relative_to(ROOT).parts]) for folder in folders}
    assert sorted(names) == settings["packages"]


def test_every_run_time_dependency_has_a_lower_bound():
    """`make test-lowest` would otherwise try its first release."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    optional = [line for name in extras.keys() - {"test", "lint", "bench"} for line in extras[name]]
    requirements = [line.partition(";")[0] for line in project["dependencies"] + optional]
    assert [line for line in requirements if not re.search(r"[>=]=|^hinkley\[", line)] == []


def test_an_edit_to_another_file_is_not_hidden_by_cached_kernels(tmp_path):
    (package := tmp_path / "edited" / "part").mkdir(parents=True)
    (package / "__init__.py").write_text("")
    (package / "user.py").write_text(
        "from hinkley._core.jit import kernel\nfrom .size import SIZE\n@kernel()\ndef size(): return SIZE\n"
    )
    code = "from edited.part.user import size; print(size(), sum(size.stats.cache_hits.values()))"
    printed = []
    for size in 1, 1, 22:
        (package / "size.py").write_text(f"SIZE = {size}\n")
        printed.append(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split())
    assert printed == [["1", "0"], ["1", "1"], ["22", "0"]]
