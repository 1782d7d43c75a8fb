"""The cloud on a real Dask cluster on loopback."""

import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import psutil
import pytest
from distributed import Client, Security

from memfhe.founding.folder import free_ports
from memfhe_services.cloud.cluster import tls_files
from tests.forks import ForkedService
from tests.harness import PARTIES, Stage, eventually

pytestmark = [pytest.mark.deployment, pytest.mark.timeout(900)]


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        for member in (*psutil.Process(process.pid).children(recursive=True), process):
            member.kill()
    process.wait()


def serve(stack, *arguments, **options):
    command = [sys.executable, "-m", "memfhe_cli", "serve", *map(str, arguments)]
    stack.callback(kill_tree, process := subprocess.Popen(command, **options))
    return process


@pytest.mark.tournament
def test_workers_join_and_leave_during_a_query(stage, memfhe, tmp_path):
    kit, port = tmp_path / "cluster", next(free_ports())
    address = f"tls://127.0.0.1:{port}"
    memfhe("cluster", kit, "--kit", stage.folder / "cloud")
    authority, certificate, key = tls_files(kit)
    security = Security(tls_ca_file=authority, tls_client_cert=certificate, tls_client_key=key)
    rows = stage.data.rows[::19]

    with ExitStack() as stack:

        def worker():
            return serve(stack, "worker", "--scheduler", address, "--workers", 1, "--kit", kit)

        scheduler, first = serve(stack, "scheduler", "--port", port, "--kit", kit), worker()
        stack.callback(stage.kill, "cloud")
        stage.start("cloud", flags=("--scheduler", address))
        client = stack.enter_context(stage.client())
        pool = stack.enter_context(ThreadPoolExecutor(1))

        with Client(address, security=security, timeout=60, set_as_default=False) as dask:
            waiting = pool.submit(client.predict, rows, circuit="tournament")
            eventually(
                lambda: dask.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 3,
                180,
            )
            kill_tree(first)
            assert not waiting.done()
            worker()
            assert waiting.result(400).labels == stage.expected(rows)
            assert [
                stage.key().public.id in names
                for names in dask.run(lambda dask_worker: list(dask_worker.plugins)).values()
            ] == [True]
        cohort = stage.cohort(500)
        assert client.predict(cohort, circuit="packed").labels == stage.expected(cohort)
        assert not stage.process("cloud").children()

        # The federation's own certificates do not open the cluster.
        party = stage.kit("a")
        outsider = Security(
            tls_ca_file=authority,
            tls_client_cert=str(party.certificate_file),
            tls_client_key=str(party.tls_key_file),
        )
        with pytest.raises((OSError, ssl.SSLError)):
            Client(address, security=outsider, timeout=1, set_as_default=False)

        kill_tree(scheduler)
        serve(stack, "scheduler", "--port", port, "--kit", kit)
        worker()
        assert client.predict(rows[:2]).labels == stage.expected(rows[:2])


def test_a_hung_worker_is_replaced_and_the_cluster_stops_quietly(stage, memfhe, tmp_path):
    kit, port, cloud_kit = tmp_path / "cluster", next(free_ports()), stage.folder / "cloud"
    address, log = f"tls://127.0.0.1:{port}", tmp_path / "log"
    memfhe("cluster", kit, "--kit", cloud_kit)
    stage.kill("cloud")
    with ExitStack() as stack, stage.client() as client:

        def hang():
            children = psutil.Process(nanny.pid).children()
            (process,) = (child for child in children if "spawn_main" in str(child.cmdline()))
            process.suspend()
            return process

        scheduler = serve(stack, "scheduler", "--port", port, "--kit", kit)
        nanny = serve(stack, "worker", "--scheduler", address, "--workers", 1, "--kit", kit)
        flags = ("--scheduler", address, "--job-seconds", 30, "--kit", cloud_kit)
        cloud = serve(stack, "cloud", *flags, stderr=stack.enter_context(log.open("w")))
        eventually(lambda: client.status()[0].ok, 120)
        for _ in ("before it has the key", "with a job"):
            hung = hang()
            found = client.predict(stage.rows, parties=["a", "b"], circuit="packed")
            assert (found.labels, hung.is_running()) == (stage.expected(stage.rows, "ab"), False)

        for process in (scheduler, nanny, cloud):
            process.terminate()
        assert cloud.wait(30) == 0
        assert "Traceback" not in log.read_text()


def test_hidden_rows_on_a_cluster(memfhe, tmp_path):
    kit, port = tmp_path / "cluster", next(free_ports())
    address = f"tls://127.0.0.1:{port}"
    with ExitStack() as stack:
        stage = stack.enter_context(closing(Stage(tmp_path, hide_rows=True)))
        stage.launch = ForkedService
        memfhe("cluster", kit, "--kit", tmp_path / "cloud")
        serve(stack, "scheduler", "--port", port, "--kit", kit)
        serve(stack, "worker", "--scheduler", address, "--workers", 1, "--kit", kit)
        stage.start("cloud", flags=("--scheduler", address))
        stage.start(*PARTIES)
        found = stack.enter_context(stage.client()).predict(rows := stage.cohort(50))
        assert (found.labels, found.hidden) == (stage.expected_hidden(rows), True)
        assert not stage.process("cloud").children()
