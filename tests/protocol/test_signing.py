"""Which federation files a kit takes, and which wait for a party's consent."""

import json
import shutil
import time
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric import ec, utils

from memfhe.errors import AuthenticationError, FormatError, InputError
from memfhe.protocol.members.certificates import new_tls_key
from memfhe.protocol.members.federation import Federation, JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.members.signing import check_signature, signed
from memfhe.protocol.members.tokens import ORGANISER, Verifier
from memfhe.summaries.summary import Summary
from tests.harness import first_join, iris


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
        holder[last] = old[:-1] + "01"[old.endswith("0")] if isinstance(old, str) else old + 1
        with pytest.raises(InputError) as error:
            check_signature(Federation.from_json(json.dumps(fields).encode(), "the copy"))
        if "signature is wrong" in str(error.value):
            refused.add((*parents, last)[0])
    assert refused == {"revision", "quorum", "authority", "members", "settings", "signature"}


def test_a_forged_copy_is_refused_and_the_real_one_still_taken(organiser):
    kit, first = moved_out(organiser, "a"), organiser.federation
    forged = edited(first, quorum=1, revision=99)
    for copy, words in [
        (forged, "signature is wrong"),
        (edited(forged, signature=None), "not signed"),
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
        Kit(kit.path).join(edited(organiser.federation, quorum=1, signature=None))


def test_two_revisions_with_one_number_are_noticed(organiser):
    kit = moved_out(organiser, "a")
    restored = Organiser(shutil.copytree(organiser.folder, organiser.folder.with_name("backup")))
    organiser.revise(quorum=3)
    restored.revise()
    kit.join(organiser.federation)
    with pytest.raises(InputError, match="another revision 2"):
        kit.join(restored.federation)


def test_only_what_was_signed_can_be_parsed(organiser):
    real = organiser.federation
    content = real.to_json()
    for twice in (b'{"quorum": 1, ' + content[1:], content[:-2] + b', "quorum": 1}'):
        with pytest.raises(FormatError, match="has a key twice"):
            Federation.from_json(twice, "the copy")
    copy = real.model_copy(update={"quorum": 1})
    assert (copy.as_written()["quorum"], copy.fingerprint == real.fingerprint) == (1, False)
    with pytest.raises(InputError, match="signature is wrong"):
        check_signature(copy)
    with pytest.raises(FormatError, match="signature"):
        edited(real, signature=f"{real.signature} ")


def test_spaces_and_the_order_of_keys_are_no_part_of_a_file(organiser):
    real = organiser.federation
    text = json.dumps(real.as_written(), indent=4, sort_keys=True).replace("\n", "\r\n")
    copy = Federation.from_json(text.encode("utf-16"), "the copy")
    check_signature(copy)
    assert (copy, copy.fingerprint) == (real, real.fingerprint)


def test_a_summary_is_signed_with_its_tag(organiser):
    path = Kit(organiser.folder / "a").export_request(summary := Summary.of(iris()))
    request = JoinRequest.load(path)
    assert request.summary == summary
    relabelled = request.as_written()
    relabelled["summary"]["version"] = 1
    changed = request.model_copy(update={"summary": request.summary.with_classes(["rose"])})
    for fields in (relabelled, changed.as_written(), request.as_written() | {"signature": None}):
        with pytest.raises(FormatError, match="not as a signed it"):
            JoinRequest.from_json(json.dumps(fields).encode(), "the copy")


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
        assert Verifier("cloud").sender(sender.token_for(new.cloud), new) == name
        stale = sender.token_for(old.cloud)
        verifier = Verifier("cloud")
        assert verifier.sender(stale, old) == name
        with pytest.raises(AuthenticationError, match="another recipient"):
            verifier.sender(stale, new)


def test_a_token_that_has_passed_still_runs_out(organiser, monkeypatch):
    user, federation, now = moved_out(organiser, "alice"), organiser.federation, time.time()
    monkeypatch.setattr("time.time", lambda: now - 100)  # which is within the clocks' leeway
    token, verifier = user.token_for(federation.cloud), Verifier("cloud")
    assert verifier.sender(token, federation) == "alice"
    monkeypatch.setattr("memfhe.protocol.members.tokens.CLOCK_SKEW", 0)
    assert verifier.sender(token, federation) == "alice"  # without another check
    monkeypatch.setattr("time.time", lambda: now)
    with pytest.raises(AuthenticationError, match="out of date"):
        verifier.sender(token, federation)


def test_the_twin_of_a_signature_changes_no_fingerprint(organiser, memfhe):
    party = moved_out(organiser, "a")
    new_user(organiser)
    real = organiser.federation
    r, s = utils.decode_dss_signature(bytes.fromhex(real.signature))
    twin = utils.encode_dss_signature(r, ec.SECP256R1().group_order - s)
    party.receive(edited(real, signature=twin.hex()))
    join = ("join", party.path / "offered.json", "--kit", party.path, "--fingerprint")
    assert "has the fingerprint" in memfhe(*join, "0" * 32, status=2)
    memfhe(*join, real.fingerprint)
    assert party.federation.fingerprint == real.fingerprint
