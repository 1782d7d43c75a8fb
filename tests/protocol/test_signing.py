"""Which federation files a kit takes, and which wait for a party's consent."""

import json
import shutil
from pathlib import Path

import pytest

from memfhe.errors import AuthenticationError, InputError
from memfhe.protocol.members.certificates import new_tls_key
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.members.signing import check_signature, is_signed, other_form, signed, unsigned
from memfhe.protocol.members.tokens import ORGANISER, verify_token
from tests.harness import first_join
from tests.release.released import FIXTURES, copy_released


def moved_out(organiser, name):
    """A kit that the organiser's commands no longer reach."""
    return Kit(shutil.move(organiser.folder / name, organiser.folder.parent / name))


def edited(federation, **changes):
    fields = json.loads(federation.to_json()) | changes
    return Federation.from_json(json.dumps(fields).encode(), "the copy")


def request(organiser, name, role, address=None):
    folder = organiser.folder.parent / f"new-{name}"
    return Kit.create(folder, name, role, address, outbound=role == "party", kind="shown").request


def places(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(item, (*path, key))
    elif value is not None:
        yield path


def test_the_signature_covers_every_value_in_the_file(organiser):
    original, refused = json.loads(organiser.federation.to_json()), set()
    check_signature(organiser.federation)
    for *parents, last in places(
        {k: original[k] for k in Federation.model_fields if k in original}
    ):
        holder = fields = json.loads(json.dumps(original))
        for key in parents:
            holder = holder[key]
        old = holder[last]
        holder[last] = old[:-1] + "01"[old[-1] == "0"] if isinstance(old, str) else old + 1
        with pytest.raises(InputError) as error:
            check_signature(Federation.from_json(json.dumps(fields).encode(), "the copy"))
        if "signature is wrong" in str(error.value):
            refused.add((*parents, last)[0])
    assert refused == {"revision", "quorum", "authority", "members", "settings"}


def test_a_forged_copy_is_refused_and_the_real_one_still_taken(organiser):
    kit, first = moved_out(organiser, "a"), organiser.federation
    forged = edited(first, quorum=1, revision=99)
    for copy, words in [
        (forged, "signature is wrong"),
        (unsigned(forged), "not signed"),
        (signed(forged, new_tls_key()), "signature is wrong"),
    ]:
        for take in (kit.join, kit.receive):
            with pytest.raises(InputError, match=words):
                take(copy)
    organiser.revise()
    kit.join(organiser.federation)
    with pytest.raises(InputError, match="later revision"):
        kit.join(first)
    assert (kit.federation.revision, kit.federation.quorum) == (2, 2)


def test_not_even_a_first_file_can_be_stripped_of_its_signature(organiser):
    kit = moved_out(organiser, "a")
    (kit.path / "federation.json").unlink()
    with pytest.raises(InputError, match="not signed"):
        Kit(kit.path).join(unsigned(edited(organiser.federation, quorum=1)))


def test_two_revisions_with_one_number_are_noticed(organiser):
    kit = moved_out(organiser, "a")
    restored = Organiser(shutil.copytree(organiser.folder, organiser.folder.with_name("backup")))
    organiser.revise(quorum=3)
    restored.revise()
    kit.join(organiser.federation)
    with pytest.raises(InputError, match="another revision 2"):
        kit.join(restored.federation)


def test_a_released_federation_gains_its_signature(tmp_path):
    organiser = Organiser(copy_released(FIXTURES / "0.1.0" / "table", tmp_path / "table"))
    kit, released = moved_out(organiser, "a"), organiser.federation
    later = edited(released, revision=99)
    with pytest.raises(InputError, match="only `memfhe join`"):
        kit.receive(later)
    kit.join(later)  # its organiser may be one that cannot sign yet

    organiser.revise()
    kit.join(organiser.federation)
    assert (is_signed(kit.federation), kit.federation.id) == (True, released.id)
    assert json.loads(kit.federation.to_json())["version"] == 1
    with pytest.raises(InputError, match="not signed"):
        kit.join(later)


def new_user(organiser):
    organiser.add(request(organiser, "carol", "user"))


def same_name_new_key(organiser):
    organiser.remove("bob")
    organiser.add(request(organiser, "bob", "user"))


def new_cloud(organiser):
    organiser.add(request(organiser, "cloud", "cloud", "https://127.0.0.1:1"))


@pytest.mark.parametrize(
    ("change", "waits"),
    [
        (new_user, True),
        (same_name_new_key, True),
        (new_cloud, True),
        (lambda organiser: organiser.revise(quorum=1), True),
        (lambda organiser: organiser.revise(quorum=3), False),
        (lambda organiser: organiser.add(request(organiser, "d", "party")), False),
        (lambda organiser: organiser.remove("bob"), False),
        (lambda organiser: organiser.remove("c"), False),
        (lambda organiser: organiser.renew(), False),
    ],
)
def test_only_what_weakens_a_party_waits_for_its_consent(organiser, memfhe, change, waits):
    wary, trusting, user = (moved_out(organiser, name) for name in ("a", "b", "alice"))
    memfhe("policy", "--kit", trusting.path, "--consent", "always")
    change(organiser)
    new = organiser.federation
    for kit in (wary, trusting, user):
        kit.receive(new)
    assert trusting.federation == user.federation == wary.newest == new
    assert (wary.federation.revision, wary.offered) == ((1, new) if waits else (new.revision, None))
    wary.join(new)
    assert (wary.federation, wary.offered) == (new, None)


def test_a_harmless_revision_does_not_carry_in_a_waiting_one(organiser):
    kit = moved_out(organiser, "a")
    new_user(organiser)
    kit.receive(organiser.federation)
    organiser.renew()
    kit.receive(organiser.federation)
    assert (kit.federation.revision, kit.offered.revision) == (1, 3)
    organiser.remove("carol")
    kit.receive(organiser.federation)
    assert (kit.federation.revision, kit.offered) == (4, None)


def test_a_replaced_cloud_still_holds_the_news(organiser):
    cloud = moved_out(organiser, "cloud")
    new_cloud(organiser)
    cloud.receive(organiser.federation)
    assert (cloud.federation.revision, cloud.newest) == (1, organiser.federation)


def test_commands_show_the_fingerprints_to_compare(organiser, memfhe, monkeypatch):
    monkeypatch.chdir(organiser.folder.parent)
    party = moved_out(organiser, "a")
    made = memfhe(
        "identity", "--kit=carol", "--name=carol", "--role=user", "--kind=shown", "--json"
    )
    add = [
        "member",
        "add",
        "fed",
        "carol/request.json",
        "--offline",
        "--quorum",
        "1",
        "--fingerprint",
    ]
    assert made["fingerprint"] in memfhe(*add, "0" * 32, status=2)
    added = memfhe(*add, made["fingerprint"])

    shown = memfhe("join", "fed/federation.json", "--kit", "a", "--dry-run")
    for words in (
        f"adds the user carol, with the fingerprint {made['fingerprint']} (needs consent",
        "lowers the quorum from 2 to 1",
        Federation.load(Path("fed/federation.json")).fingerprint,
    ):
        assert words in shown
        assert words in added
    assert party.federation.revision == 1
    assert made["fingerprint"] in memfhe("join", *first_join("fed"), "--kit", "carol")


def test_a_token_for_a_replaced_cloud_does_not_open_its_namesake(organiser):
    user, old = moved_out(organiser, "alice"), organiser.federation
    new_cloud(organiser)
    user.receive(new := organiser.federation)
    for sender, name in ((user, "alice"), (organiser, ORGANISER)):
        assert verify_token(sender.token_for(new.cloud), new, "cloud") == name
        stale = sender.token_for(old.cloud)
        assert verify_token(stale, old, "cloud") == name
        with pytest.raises(AuthenticationError, match="another recipient"):
            verify_token(stale, new, "cloud")


def test_the_twin_of_a_signature_changes_no_fingerprint(organiser, memfhe):
    cloud, party = moved_out(organiser, "cloud"), moved_out(organiser, "a")
    new_user(organiser)
    real, other = organiser.federation, other_form(organiser.federation)
    check_signature(other)
    assert other.fingerprint != real.fingerprint == other_form(other).fingerprint
    for form in (real, other):
        cloud.receive(form)
    assert cloud.newest.fingerprint == real.fingerprint

    party.receive(other)  # here the twin came first
    join = ("join", party.path / "offered.json", "--kit", party.path, "--fingerprint")
    assert "has the fingerprint" in memfhe(*join, "0" * 32, status=2)
    memfhe(*join, real.fingerprint)
    assert party.federation.fingerprint == real.fingerprint
