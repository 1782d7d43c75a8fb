"""The compose stack: image sizes, time to the first prediction, and throughput on Dask.

BASE_IMAGE, if it is set, names the base image.
"""

import os
import time
from contextlib import suppress
from functools import partial

import httpx
import numpy as np

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe.founding.folder import free_ports
from memfhe_cli.deploy.demo import digits
from tests.deployment.conftest import Compose, run
from tests.harness import ROOT, eventually

ROWS = sized({"tournament": 32, "packed": 10_000}, {"tournament": 1})
WARMING_ROWS, WORKERS = sized(8, 1), sized((1, 2), (1,))

if __name__ == "__main__":
    report, test, port = Report(needs_data=False), digits()[1], next(free_ports())
    with Compose(ROOT, os.environ.get("BASE_IMAGE")) as compose:
        compose.env["MEMFHE_GATEWAY_PORT"] = str(port)
        compose("build")
        rows = []
        for kind in ("party", "service"):
            size = run("docker", "inspect", "--format={{.Size}}", f"memfhe-{kind}:test")
            rows.append([f"The {kind} image", f"{int(size) / 1e6:.0f} MB"])

        start = time.perf_counter()
        compose("up", "--detach")
        headers = {
            "authorization": f"Bearer {compose('exec', '-T', 'gateway', 'cat', '/kit/api-token')}"
        }

        def predicts(count: int, circuit: str = "auto") -> bool:
            with suppress(httpx.TransportError):
                url, body = (
                    f"http://127.0.0.1:{port}/v1/predict",
                    {"rows": np.resize(test.rows, (count, 64)).tolist(), "circuit": circuit},
                )
                reply = httpx.post(url, json=body, headers=headers, timeout=300, trust_env=False)
                while reply.is_success and reply.json().get("state") == "running":
                    time.sleep(0.2)
                    job = url.replace("predict", f"jobs/{reply.json()['id']}")
                    reply = httpx.get(job, headers=headers, trust_env=False)
                result = reply.json().get("result") or reply.json()
                return len(result.get("labels", ())) == count and not result["missing"]
            return False

        def throughput() -> str:
            rates = []
            for circuit, count in ROWS.items():
                eventually(partial(predicts, WARMING_ROWS, circuit), 120)
                start = time.perf_counter()
                assert predicts(count, circuit)
                rates.append(f"{circuit} {count / (time.perf_counter() - start):,.1f}")
            return f"{', '.join(rates)} rows a second"

        eventually(lambda: predicts(1), 180)
        rows.append(
            ["From `up` to the first label, images built", f"{time.perf_counter() - start:.0f} s"]
        )
        rows.append(["Three parties, the embedded pool", throughput()])
        compose.env["MEMFHE_SCHEDULER"] = "tls://scheduler:8786"
        for workers in WORKERS:
            compose("--profile", "dask", "up", "--detach", "--scale", f"worker={workers}")
            compose.wait_until_healthy("cloud", "worker")
            rows.append([f"Three parties, Dask workers: {workers}", throughput()])
    report.table(["What", "Measured"], rows)
