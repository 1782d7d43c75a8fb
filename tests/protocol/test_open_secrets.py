"""Secrets that everyone can read are refused, with a command that mends them."""

import re
import shlex
import subprocess

import pytest

from memfhe.errors import InputError
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe_services.cloud.cluster import create_cluster_kit, tls_files

KEYS = ["identity.key", "tls.key", "sealing.key", "secret.key", "second-secret.key", "api-token"]
PATIENTS = ["model.npz", "training.json", "budget.json", "adaptation.json"]


def refused_until_mended(opening, name):
    """Run the command in the refusal, and give what then opens."""
    with pytest.raises(InputError, match=f"may read or change {name} in") as caught:
        opening()
    subprocess.run(shlex.split(re.search("`(chmod .*)`", str(caught.value))[1]), check=True)
    return opening()


@pytest.fixture
def kit(tmp_path):
    return Kit.create(tmp_path / "our kit", "alice", "user", None).path


@pytest.mark.parametrize("name", [*KEYS, *PATIENTS])
def test_a_kit_with_an_open_secret_is_refused(kit, name):
    (kit / name).touch()
    (kit / name).chmod(0o644)
    assert refused_until_mended(lambda: Kit(kit), name).name == "alice"


def test_a_command_refuses_a_key_that_everyone_may_change_but_not_a_groups(kit, memfhe):
    (kit / "identity.key").chmod(0o602)
    assert "chmod -R go=" in memfhe("token", "add", "triage", "--kit", kit, status=2)
    (kit / "identity.key").chmod(0o640)
    assert memfhe("token", "add", "triage", "--kit", kit).startswith("memfhe_")


def test_the_command_also_mends_a_secret_behind_a_link(kit, tmp_path):
    (kit / "api-token").rename(elsewhere := tmp_path / "token").chmod(0o644)
    (kit / "api-token").symlink_to(elsewhere)
    refused_until_mended(lambda: Kit(kit), "api-token")
    assert elsewhere.stat().st_mode & 0o777 == 0o600


def test_an_organiser_is_refused_before_it_revises_anything(organiser):
    for name in ("authority.key", "b/sealing.key"):
        (organiser.folder / name).chmod(0o644)
        assert (
            refused_until_mended(lambda: Organiser(organiser.folder), name).federation.revision == 1
        )


def test_a_clusters_key_is_refused_at_both_ends(kit, tmp_path):
    create_cluster_kit(cluster := tmp_path / "cluster", kit)
    for folder in (cluster, kit / "cluster"):
        (folder / "tls.key").chmod(0o644)
    assert len(refused_until_mended(lambda: tls_files(cluster), "tls.key")) == 3
    assert refused_until_mended(lambda: Kit(kit), "cluster/tls.key").name == "alice"


def test_opening_a_kit_deletes_the_old_cache_of_exact_vectors(kit, tmp_path, monkeypatch):
    monkeypatch.setenv("MEMFHE_CACHE", str(tmp_path))
    (old := tmp_path / "features-1.sqlite").write_text("exact vectors")
    Kit(kit)
    assert not old.exists()
