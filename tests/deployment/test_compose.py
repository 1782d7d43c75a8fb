"""The stack on a real Docker engine."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest

from memfhe.founding.folder import free_ports
from memfhe_cli.deploy.demo import PARTIES, digits
from tests.deployment.conftest import Compose, run, succeeds
from tests.harness import ROOT, eventually, first_join, iris
from tests.private.cohorts import CODEBOOK, cohort, risks, write

pytestmark = [pytest.mark.deployment, pytest.mark.timeout(1800)]


def assert_hardened(container):
    host = container["HostConfig"]
    assert container["Config"]["User"].partition(":")[0] not in ("", "0", "root")
    assert (host["ReadonlyRootfs"], host["CapDrop"]) == (True, ["ALL"])
    assert host["RestartPolicy"]["Name"] == "unless-stopped"
    assert container["Config"]["Healthcheck"]["Test"][:2] == ["CMD", "memfhe-probe"]
    published = [binding for ports in (host["PortBindings"] or {}).values() for binding in ports]
    assert {binding["HostIp"] for binding in published} <= {"127.0.0.1"}


def files_with_a_secret_key(container):
    """Every file on any of the container's file systems that is in the secret key's format."""
    search = "find / -path /proc -prune -o -path /sys -prune -o -type f -size -64k -print0"
    match = """xargs -0 grep -ls '^{"format": "memfhe-secret-key"'; true"""
    return run(
        "docker", "exec", container["Id"], "sh", "-c", f"{search} 2>/dev/null | {match}"
    ).split()


def assert_nothing_can_connect(compose, party):
    """It listens on its own loopback alone, and neither neighbour gets through."""
    tables = compose("exec", "-T", party, "sh", "-c", "cat /proc/net/tcp /proc/net/tcp6; true")
    listening = [row[1] for row in map(str.split, tables.splitlines()) if row[3] == "0A"]
    assert listening
    assert all(address.partition(":")[0].endswith("00007F") for address in listening)
    for neighbour in ("cloud", "gateway"):
        probe = ("docker", "exec", compose.containers(neighbour)[0]["Id"], "memfhe-probe")
        assert succeeds(*probe, "cloud", "8443")
        assert not succeeds(*probe, party, "8443")


def test_images_hold_no_torch_and_no_secret_and_the_partys_no_concrete(images):
    for kind, image in images.items():
        listing = run("docker", "run", "--rm", "-u0", "--entrypoint=find", image, "/", "-xdev")
        names = {line.rpartition("/")[2] for line in listing.splitlines()}
        assert not names & {"libtorch.so", "identity.key", "authority.key", "tls.key", "secret.key"}
        assert "site-packages/torch\n" not in listing
        assert ("site-packages/concrete\n" in listing) == (kind == "service")


def test_the_bundled_stack(images, base_image, subtests):
    test, port = digits()[1], next(free_ports())
    with Compose(ROOT, base_image) as compose, ThreadPoolExecutor(1) as pool:
        compose.env["MEMFHE_GATEWAY_PORT"] = str(port)
        run(
            "docker", "rmi", "--no-prune", *images.values()
        )  # as in a fresh clone: `up` builds them
        compose("up", "--detach")
        compose.wait_until_healthy("cloud", "gateway", *PARTIES)
        token = compose("exec", "-T", "gateway", "cat", "/kit/api-token")
        http = httpx.Client(
            base_url=f"http://127.0.0.1:{port}",
            headers={"authorization": f"Bearer {token}"},
            timeout=200,
            trust_env=False,
        )

        def predict(count, circuit="tournament"):  # which is slow enough to interrupt
            body = {"rows": test.rows[:count].tolist(), "circuit": circuit}
            return http.post("/v1/predict", json=body).json()

        def assert_packed_batch():
            reply = predict(250, "packed")  # more would become a job
            assert (reply["circuit"], reply["parties"]) == ("packed", list(PARTIES))
            assert reply["labels"][:30] == list(test.labels[:30])
            assert (test.labels[:250] == reply["labels"]).mean() > 0.95
            return reply["labels"]

        def kept_state():
            return http.get("/v1/federation").json()["key"], compose(
                "exec", "-T", "lab", "cksum", "/kit/model.npz"
            )

        with subtests.test("correct labels"):
            assert predict(6)["labels"] == list(test.labels[:6])
            command = ("memfhe", "predict", "/kit/samples.npz", "--json")
            assert json.loads(compose("exec", "-T", "gateway", *command))["labels"] == list(
                test.labels[:10]
            )

        with subtests.test("a party that nothing can connect to still votes"):
            members = http.get("/v1/federation").json()["members"]
            assert [m["name"] for m in members if m["ok"] and m["address"] is None] == ["lab"]
            assert_nothing_can_connect(compose, "lab")
            assert predict(1)["parties"] == list(PARTIES)

        with subtests.test("a packed batch"):
            packed_labels = assert_packed_batch()

        with subtests.test("each container has its own kit alone"):
            for service in ("cloud", "gateway", *PARTIES):
                (container,) = compose.containers(service)
                assert_hardened(container)
                kit = "user" if service == "gateway" else service
                assert [m["Name"] for m in container["Mounts"]] == [f"{compose.name}_{kit}"]
                expected = ["/kit/secret.key"] if service == "gateway" else []
                assert files_with_a_secret_key(container) == expected

        with subtests.test("the quorum"):
            compose("stop", "lab")
            reply = predict(1)
            assert (reply["parties"], list(reply["missing"])) == (["clinic", "hospital"], ["lab"])
            link = (f"{compose.name}_default", compose.containers("clinic")[0]["Id"])
            run("docker", "network", "disconnect", *link)
            reply = predict(1)
            assert (reply["status"], set(reply["missing"])) == (503, {"clinic", "lab"})
            run("docker", "network", "connect", "--alias", "clinic", *link)

        with subtests.test("a second up keeps keys and models"):
            compose("start", "lab")
            before = kept_state()
            compose("down")
            compose("up", "--detach")
            compose.wait_until_healthy("cloud", "gateway", *PARTIES)
            assert kept_state() == before

        with subtests.test("the cloud restarts in mid-query"):
            waiting = pool.submit(predict, 20)
            eventually(lambda: compose("logs", "cloud").count('/vote"') == 3)
            run("docker", "restart", "--time", "0", compose.containers("cloud")[0]["Id"])
            assert not waiting.done()
            assert waiting.result()["labels"] == list(test.labels[:20])

        with subtests.test("a Dask worker dies in mid-query"):
            compose.env["MEMFHE_SCHEDULER"] = "tls://scheduler:8786"
            compose("--profile", "dask", "up", "--detach", "--scale", "worker=2")
            compose.wait_until_healthy("cloud", "scheduler", "worker")
            for container in compose.containers("worker") + compose.containers("scheduler"):
                assert_hardened(container)
                assert list(container["NetworkSettings"]["Networks"]) == [f"{compose.name}_cluster"]
            assert predict(4)["labels"] == list(test.labels[:4])
            assert assert_packed_batch() == packed_labels
            waiting = pool.submit(predict, 30)
            time.sleep(3)
            run("docker", "kill", compose.containers("worker")[0]["Id"])
            assert not waiting.done()
            assert waiting.result()["labels"] == list(test.labels[:30])


def test_the_sandbox(images, base_image):
    with Compose(ROOT, base_image) as compose:
        compose.env["MEMFHE_SANDBOX_PORT"] = str(next(free_ports()))
        compose("up", "--detach", "--build", "sandbox")
        eventually(lambda: "TOKEN=" in compose("logs", "sandbox"), 180, pause=2)
        gateway, token = re.search(
            r"GATEWAY=(\S+) TOKEN=(\S+)", compose("logs", "sandbox")
        ).groups()
        reply = httpx.post(
            f"{gateway}/v1/predict?explain=true",
            files={"file": compose("exec", "-T", "sandbox", "cat", "/kit/user/new.csv")},
            headers={"authorization": f"Bearer {token}"},
            timeout=200,
            trust_env=False,
        ).json()
        assert (reply["hidden"], reply["ids"][0], len(reply["effects"])) == (True, "p001", 109)
        (container,) = compose.containers()
        assert_hardened(container)


def test_a_federation_of_ones_own(images, base_image, memfhe, tmp_path):
    data, folder, options = iris(), tmp_path / "federation", []
    for party, rows in (("north", range(50)), ("south", range(50, 150))):
        (tmp_path / party).mkdir(mode=0o755)
        lines = (",".join(map(str, [*data.rows[row], data.labels[row]])) for row in rows)
        (tmp_path / party / "rows.csv").write_text("\n".join(lines))
        options += [
            "--like",
            tmp_path / party / "rows.csv",
            "--data",
            f"{party}={tmp_path / party}",
        ]
    options += ["--outbound", "south", "--kind=hidden"]
    found = memfhe("init", folder, "--parties", "north,south", "--compose", *options, "--json")

    with Compose(folder, base_image) as compose:
        for party in ("north", "south"):
            compose("run", "--rm", "-T", party, "train", "/data/rows.csv")
        compose("up", "--detach")
        compose.wait_until_healthy("cloud", "gateway", "north", "south")
        for shown in (False, True):
            reply = httpx.post(
                f"{found['gateway']}/v1/predict",
                json={"rows": data.rows[::50].tolist(), "show_rows": shown},
                headers={"authorization": f"Bearer {(folder / 'user/api-token').read_text()}"},
                timeout=200,
                trust_env=False,
            ).json()
            assert reply["labels"] == ["setosa", "versicolor", "virginica"]
            assert reply["hidden"] is not shown
        assert_nothing_can_connect(compose, "south")
        for service, sources in {
            "cloud": [folder / "cloud"],
            "gateway": [folder / "user"],
            "north": [folder / "north", tmp_path / "north"],
        }.items():
            (container,) = compose.containers(service)
            assert_hardened(container)
            assert sorted(mount["Source"] for mount in container["Mounts"]) == list(
                map(str, sources)
            )


def test_a_private_federation_whose_members_have_their_own_files(
    images, base_image, memfhe, tmp_path
):
    folder, parties, test = tmp_path / "federation", ("north", "south", "west"), cohort(200, 9)
    (codebook := tmp_path / "codebook.csv").write_text(CODEBOOK)
    ways = ("--address=https://north:8443", "--outbound", "--outbound")
    for seed, (party, way) in enumerate(zip(parties, ways, strict=True)):
        (data := tmp_path / party / "data").mkdir(mode=0o755, parents=True)
        who = (f"--kit={tmp_path / party / 'kit'}", f"--name={party}", "--role=party", way)
        rows = write(data / "rows.csv", cohort(1000, seed))
        memfhe("identity", *who, f"--data={rows}", f"--codebook={codebook}")
    requests = (f"--member={tmp_path / p / 'kit' / p}.request.json" for p in parties)
    found = memfhe("init", folder, *requests, "--compose", "--json")
    for home in (tmp_path / party for party in parties):
        memfhe("join", *first_join(folder), "--kit", home / "kit")
        output = home / "docker-compose.yml"
        printed = memfhe(
            "compose", "--kit", home / "kit", "--data", home / "data", "--output", output
        )
        assert " train " not in printed

    def predict(**choices):
        return httpx.post(
            f"{found['gateway']}/v1/predict",
            json={"rows": test.rows.tolist(), **choices},
            headers={"authorization": f"Bearer {(folder / 'user/api-token').read_text()}"},
            timeout=200,
            trust_env=False,
        ).json()

    with Compose(folder, base_image) as organisers, ExitStack() as stack:
        organisers("up", "--detach")
        own = {p: stack.enter_context(Compose(tmp_path / p, base_image)) for p in parties}
        for compose in own.values():
            compose("up", "--detach")
        organisers.wait_until_healthy("cloud", "gateway")
        for party, compose in own.items():
            compose.wait_until_healthy(party)
        (container,) = own["north"].containers()
        assert_hardened(container)
        assert {Path(mount["Source"]).parent for mount in container["Mounts"]} == {
            tmp_path / "north"
        }
        reply = predict()
        errors = [row["ill"] for row in reply["probabilities"]] - risks(test)
        assert (reply["epsilon"], reply["hidden"], abs(errors).mean() < 0.1) == (3, True, True)
        assert reply["parties"] == [*parties]
        assert predict(show_rows=True)["status"] == 422
        own["south"]("stop")
        assert predict()["type"] == "urn:memfhe:error:no-quorum"
