"""The parsers that we wrote, for a fuzzer. Each function here gives a check, and its first inputs.

A check says whether its input was taken. It may refuse one only with an error of memfhe's own.
"""

import gzip
import io
import struct
from dataclasses import replace
from functools import wraps

import numpy as np

from memfhe.contributing.envelopes import Contribution, ContributionTerms, Trustee
from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.packed.backend import Ciphertext
from memfhe.crypto.packed.envelope import Envelope
from memfhe.crypto.packed.keys import generate_keys
from memfhe.crypto.summed import adding, protocol
from memfhe.crypto.summed.digits import encrypt_digits
from memfhe.crypto.votes import Shape
from memfhe.data import Dataset, ReadOptions
from memfhe.data.options import Schema
from memfhe.data.reader.assembly import read_parsed
from memfhe.data.reader.formats.opening import parse_table
from memfhe.errors import MemfheError
from memfhe.founding.folder import found_federation
from memfhe.methods.contributors import Claim
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.signing import check_signature
from memfhe.protocol.messages.blocks import BlockHeader
from memfhe.protocol.transport.sealing import Label, Unsealed, opener_of, seal
from memfhe.protocol.transport.ways import Call
from memfhe.settings.choosing import choose_settings
from memfhe.settings.rows import check_rows, project_rows, scale_rows
from memfhe.summaries.summary import Summary
from memfhe_services.gateway.reading.json_rows import SHORT_BYTES, from_json
from memfhe_services.gateway.reading.submission import ReadingTask
from tests.packed.cases import decide
from tests.stored.files import FIXTURES

ROWS = np.array([[50.0, "dry", 1.0], [61.5, "wet", 0.0]], object)
LABELS, COUGHS = np.array(["cold", "flu"], object), {"cough": ("dry", "wet")}
WARD = Dataset(ROWS, ("age", "cough", "smoker"), LABELS, categories=COUGHS)
SETTINGS = choose_settings(Summary.of(WARD), fills=True)


def check(parse):
    @wraps(parse)
    def checked(content):
        try:
            parse(content)
        except MemfheError:
            return False
        return True

    return checked


def edited(content, edits):
    """For objects too long to mutate whole: each six bytes say where to cut and what to put."""
    for start, cut, byte in struct.iter_unpack("<IBB", edits[: min(len(edits), 60) // 6 * 6]):
        start %= len(content) + 1 if cut & 0x80 else 200  # most edits go to the header
        content = content[:start] + bytes([byte]) * (cut & 7) + content[start + (cut >> 3 & 7) :]
    return content


def reader(folder):
    """The first byte picks the federation and the options."""
    limits = ReadOptions(max_bytes=1 << 20, max_rows=1000, max_cells=10_000)

    @check
    def parse(content):
        choice, content = content[0] if content else 0, content[1:]
        schema = SETTINGS.data_schema if choice & 1 else Schema()
        options = replace(
            limits,
            missing=(None, "fill", "drop", "error")[choice >> 1 & 3],
            bad_rows="drop" if choice & 8 else "error",
            na_values=("-9",) if choice & 16 else (),
        )
        labelled = (True, False, None, True)[choice >> 5 & 3]
        data, _ = read_parsed(
            lambda o: parse_table(content, "f", o, schema), options, schema, labelled
        )
        assert data.rows.shape == (len(data), len(data.features))
        assert data.labels is None or len(data.labels) == len(data)

    table = "age,cough,smoker,label\n50,dry,yes,cold\n61.5,wet,no,flu\n44,dry,no,flu\n"
    arff = "@relation w\n@attribute age real\n@attribute c {a,b}\n@data\n1,a\n{0 2, 1 b}\n"
    np.save(npy := io.BytesIO(), np.ones((2, 4)))
    np.savez(npz := io.BytesIO(), X=np.ones((2, 3)), y=np.arange(2))
    files = [
        *(table.encode(), table.encode("utf-16"), gzip.compress(table.encode()), arff.encode()),
        table.replace(",", ";").replace(".", ",").encode(),
        *(npy.getvalue(), npz.getvalue(), struct.pack(">xxBB2I", 8, 2, 2, 2) + bytes([1, 2, 3, 4])),
    ]
    return parse, [bytes([choice]) + file for file in files for choice in (0, 2)]


def frames(folder):
    """Whatever passes the cloud's checks, SEAL loads as it is. A result is right or refused."""
    circuit, shape = circuit_named("packed"), Shape(8, 10, 3, 2)
    secret, evaluation = circuit.generate_keys(shape, "0" * 64)
    vote = secret.public.encrypt_vote(shape, np.array([5, 6, 7]), np.array([1, 2, 3]))
    result = decide(circuit, circuit.load(evaluation.to_bytes()), shape, {"only": vote})

    @check
    def parse(content):
        kind, edits = content[0] % 3 if content else 0, content[1:]
        if kind == 0:
            assert secret.decrypt_labels(shape, edited(result, edits)).tolist() == [1, 2, 3]
        elif kind == 1:
            parts = circuit.split_vote(shape, edited(vote, edits))
            for part, primes in zip(parts, Envelope.of_vote(shape).primes, strict=True):
                assert Ciphertext.from_bytes(part, primes, "the vote").to_bytes() == part
        else:
            key = circuit.read_public_key(edited(secret.public.to_bytes(), edits))
            key.encrypt_vote(replace(shape, parties=1), *np.zeros((2, 3), int))

    return parse, [bytes([kind]) + bytes(6) for kind in range(3)]


def summed(folder):
    """A party votes on a request, and the cloud and the user take what follows, or refuse it."""
    circuit, shape = circuit_named("summed"), Shape(16, 2, 1, 1)
    (secret, _), weights = generate_keys("0" * 64), np.eye(2, 1024, dtype=int)
    key, request = protocol.encrypt_rows(shape, np.ones((1, 1024)) / 32)
    vote = protocol.weigh_rows(shape, request, weights)
    reply, _ = adding.mask_sums(shape, *circuit.split_vote(shape, vote))

    def answer(content):
        return encrypt_digits(secret, shape, protocol.decrypt_sums(key, shape, content), 0)

    readers = [
        (request, lambda content: protocol.weigh_rows(shape, content, weights)),
        (vote, lambda content: adding.add_votes(circuit.split_vote(shape, content))),
        (reply, answer),
        (answer(reply), circuit.second_step(shape).split_answer),
    ]

    @check
    def parse(content):
        message, read = readers[content[0] % len(readers) if content else 0]
        assert read(edited(message, content[1:]))

    return parse, [bytes([kind]) + bytes(6) for kind in range(len(readers))]


def sealed(folder):
    """Only the request that was signed is taken, however its label is spelt."""
    found_federation(folder, SETTINGS, ["p"], outbound=["p"])
    user, party = Kit(folder / "user"), Kit(folder / "p")
    request, _ = seal(user, party.member, Call("PUT /v1/keys/0", b"the body"))
    federation, _ = party.federation, party.sealing_key  # read while the folder lasts

    @check
    def parse(content):
        _ = Label.read(content).query_id
        opened = Unsealed.of(party, content)
        assert (opened.label, opened.body) == (Label.read(request), b"the body")
        assert opened.verify(federation, "p") == "user"

    return parse, [request]


def contributions(folder):
    """Only the contribution that was signed is taken, however its JSON is spelt."""
    found_federation(folder, SETTINGS, ["p"])
    kit, key = Kit(folder / "p"), Kit(folder / "p").request.identity_key
    claim, party = Claim(name="s", number=1, epsilon=3, epsilon_spent=3), Trustee.of(kit.member)
    ids = {"federation": "0" * 32, "codebook": "0" * 64, "salt": "0" * 32, "key": key}
    terms = ContributionTerms(host=party, helper=party, claim=claim, **ids)
    real, opener = (
        Contribution.sealing(terms, {"host": (kit.member, b"part")}, kit.sign),
        opener_of(kit),
    )

    @check
    def parse(content):
        found = Contribution.from_json(content, "the file")
        assert (found.part("host", opener, 4, "it"), found.listed) == (b"part", real.listed)
        found.check_signed(found.terms.key, "it")
        assert found == real

    return parse, [real.to_json()]


def revisions(folder):
    """Only the revision that was signed is taken, in the present format or in an earlier one."""
    files = [found_federation(folder, SETTINGS, ["p"]).federation.to_json()]
    files.append((FIXTURES / "0.3.0/risk/federation.json").read_bytes())
    real = [Federation.from_json(file, "the seed") for file in files]

    @check
    def parse(content):
        check_signature(federation := Federation.from_json(content, "the file"))
        assert federation in real

    return parse, files


def blocks(folder):
    @check
    def parse(content):
        header, payload = BlockHeader.unpack(content, "the block")
        rows = check_rows(SETTINGS, header.read(payload))
        assert rows.shape == (header.rows, 3)
        assert np.isfinite(project_rows(SETTINGS, scale_rows(SETTINGS, rows.astype(float)))).all()

    fields = {"key_id": "0" * 64, "parties": 2, "rows": 2, "columns": 3, "deadline_seconds": 9}
    return parse, [
        BlockHeader(**fields, type=kind, salt="0" * 32).pack(np.ones((2, 3), kind).tobytes())
        for kind in ("|u1", "<f4", "<f8")
    ]


def json(folder):
    """A long document is cut up by our own code, and must give what a short one does."""
    order = ReadingTask("application/json", SETTINGS, SETTINGS.data_schema, 1000, 1 << 20)

    @check
    def parse(content):
        long = from_json(content + b" " * (SHORT_BYTES + 1), order)
        np.testing.assert_array_equal(long.rows, from_json(content, order).rows)

    rows = b'[50, "dry", true], {"age": null, "cough": "w\\"]", "smoker": "no"}'
    return parse, [b'{"rows": [%b], "quorum": 2}' % rows]


PARSERS = {
    parser.__name__: parser
    for parser in (reader, frames, summed, sealed, contributions, revisions, blocks, json)
}
