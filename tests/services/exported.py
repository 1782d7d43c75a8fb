"""A real gateway on an exported model, whose federation has never run."""

import json
import os
from contextlib import closing, contextmanager

import httpx

from memfhe.founding.folder import free_ports
from memfhe_services.scaffold.children import Child
from tests.forks import ForkedService
from tests.harness import eventually


class _Process(ForkedService):
    def __init__(self, flags, environment):
        arguments = ["memfhe_cli", "serve", "gateway", *map(str, flags), "--launcher-socket"]
        Child.__init__(self, arguments, os.environ | environment)


class ModelGateway(httpx.Client):
    """`home` is where the gateway is expected to keep its token and its log."""

    def __init__(self, port, model, home, pid):
        self.model, self.home, self.pid = model, home, pid
        self.token = (home / "api-token").read_text()
        headers = {"authorization": f"Bearer {self.token}"}
        address = f"http://127.0.0.1:{port}"
        super().__init__(base_url=address, headers=headers, trust_env=False, timeout=60)

    def predict(self, rows, **choices):
        return self.post("/v1/predict", json={"rows": rows, **choices})

    def ended(self, job):
        eventually(lambda: self.get(f"/v1/jobs/{job}").json()["state"] != "running")
        return self.get(f"/v1/jobs/{job}").json()

    def audit(self):
        return [*map(json.loads, (self.home / "state/audit.jsonl").read_text().splitlines())]


@contextmanager
def model_gateway(model, *flags, home=None, **environment):
    port = next(free_ports())
    service = _Process([f"--port={port}", *flags], environment | {"MEMFHE_MODEL": str(model)})
    try:
        assert service.connection.poll(120)
        assert os.read(service.connection.fileno(), 1), "the gateway did not start"
        home = home or model.with_name(f"{model.name}.gateway")
        with closing(ModelGateway(port, model, home, service.process.pid)) as gateway:
            yield gateway
    finally:
        service.stop()
