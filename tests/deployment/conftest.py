import json
import os
import secrets
import shutil
import subprocess

import pytest

from tests.harness import ROOT, eventually

STAND_IN = "memfhe-stand-in-base"


def run(*command, **options):
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert finished.returncode == 0, finished.stdout[-3000:] + finished.stderr[-3000:]
    return finished.stdout.strip()


def succeeds(*command):
    return subprocess.run(command, capture_output=True).returncode == 0


class Compose:
    """One compose project, with a name and an image tag that are the tests' own."""

    def __init__(self, folder, base_image):
        self.folder, self.name = folder, f"memfhe-test-{secrets.token_hex(3)}"
        self.env = (
            os.environ | {"MEMFHE_TAG": "test"} | ({"BASE_IMAGE": base_image} if base_image else {})
        )
        self.tool = (
            ["docker", "compose"]
            if succeeds("docker", "compose", "version")
            else ["docker-compose"]
        )

    def __call__(self, *arguments):
        return run(*self.tool, "-p", self.name, *arguments, cwd=self.folder, env=self.env)

    def containers(self, service=None):
        labels = {"project": self.name} | ({"service": service} if service else {})
        filters = (f"--filter=label=com.docker.compose.{k}={v}" for k, v in labels.items())
        return json.loads(run("docker", "inspect", *run("docker", "ps", "-aq", *filters).split()))

    def wait_until_healthy(self, *services):
        """Each look starts two programs, so quick ones would take a core from the containers."""

        def is_healthy(service):
            states = (container["State"] for container in self.containers(service))
            return all(state["Health"]["Status"] == "healthy" for state in states)

        eventually(lambda: all(map(is_healthy, services)), 180, pause=1)

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        if kind:
            print(self("--profile", "dask", "logs", "--tail", "20"))
        self("--profile", "dask", "--profile", "sandbox", "down", "--volumes", "--timeout", "1")


@pytest.fixture(scope="session")
def base_image():
    """BASE_IMAGE if it is set, or the Dockerfile's default if it is here, or else a stand-in."""
    if not (shutil.which("docker") and succeeds("docker", "info")):
        pytest.skip("there is no Docker engine")
    default = (ROOT / "Dockerfile").read_text().partition("ARG BASE_IMAGE=")[2].split()[0]
    if chosen := os.environ.get("BASE_IMAGE") or (
        succeeds("docker", "inspect", default) and default
    ):
        return chosen
    if not succeeds("docker", "inspect", STAND_IN):
        run(ROOT / "scripts/stand-in-base", STAND_IN)
    return STAND_IN


@pytest.fixture(scope="session")
def images(base_image):
    Compose(ROOT, base_image)("build")
    return {kind: f"memfhe-{kind}:test" for kind in ("party", "service")}
