"""The sandbox, the services in a block of Python, and a member's own compose file."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest
import yaml

import memfhe as library
from memfhe.errors import MemfheError
from memfhe.founding import create_federation
from tests.harness import first_join, iris


def test_the_sandbox_gives_private_risks_with_descriptions_from_any_thread(memfhe):
    def use():
        with library.sandbox() as box:
            assert box.token not in repr(box)
            http = httpx.Client(headers={"authorization": f"Bearer {box.token}"}, trust_env=False)
            found = memfhe("evaluate", box.user / "labelled.csv", "--kit", box.user, "--json")
            return box, found, http.get(f"{box.gateway}/v1/federation").json()

    before = {*psutil.Process().children()}
    with ThreadPoolExecutor(1) as pool:
        box, found, described = pool.submit(use).result()
    assert (found["hidden"], found["epsilon"], found["incomplete_rows"]) == (True, 3, [])
    assert found["auc"] > 0.7
    assert described["outcome"] == "classes"
    assert (described["risk_class"], described["columns"]["bmi"]["unit"]) == ("fast", "kg/m²")
    assert (box.user.exists(), {*psutil.Process().children()} - before) == (False, set())


def test_a_service_that_cannot_start_is_an_error(tmp_path):
    kits = create_federation(tmp_path / "fed", iris(), ["a"], kind="shown")
    (kits["a"] / "tls.key").write_text("damaged")
    with (
        pytest.raises(MemfheError, match="party of .* did not start"),
        library.serve({"a": kits["a"]}),
    ):
        pytest.fail("the block ran")


@pytest.mark.parametrize(
    ("cloud", "party", "reached"),
    [
        (
            "https://cloud.example:8443",
            "--address=https://a.example:9443",
            {"ports": ["9443:9443"]},
        ),
        ("https://cloud.example:8443", "--outbound", {}),
        ("https://127.0.0.1:8443", "--outbound", {"network_mode": "host"}),
        (None, "--outbound", {}),
    ],
)
def test_a_members_file_has_its_own_kit_alone(memfhe, files, tmp_path, cloud, party, reached):
    memfhe(
        "identity", "--kit=a", "--name=A", "--role=party", party, "--data=all.csv", "--kind=shown"
    )
    assert "run `memfhe join`" in memfhe("compose", "--kit=a", status=2)
    address = [f"--address=cloud={cloud}"] if cloud else []
    memfhe("init", "fed", "--member=a/A.request.json", "--compose", *address, "--kind=shown")
    assert "memfhe compose --kit" in memfhe.stderr
    assert ("only containers on the cloud's own" in memfhe.stderr) == ("example" not in str(cloud))
    memfhe("join", *first_join("fed"), "--kit=a")
    for _ in range(2):
        assert "run --rm a train" in memfhe("compose", "--kit=a", "--data=.")
    own, organisers = (
        yaml.safe_load((tmp_path / folder / "docker-compose.yml").read_text())
        for folder in (".", "fed")
    )
    (service,) = own["services"].values()
    assert service["volumes"][0] == f"{tmp_path / 'a'}:/kit"
    assert {key: service[key] for key in ("ports", "network_mode") if key in service} == reached
    shared = own.get("networks", {}).get("default", {}).get("name")
    assert shared == (None if cloud else organisers["networks"]["default"]["name"])
    published = ["8443:8443"] if "example" in str(cloud) else None
    assert organisers["services"]["cloud"].get("ports") == published
    assert "exists, and differs" in memfhe("compose", "--kit=a", status=2)
    assert "could change it" in memfhe("compose", "--kit=a", "--output=a/c.yml", status=2)
