"""The digests that stored files depend on. `digests.json` has those that their own code gave."""

from memfhe.adaptation import Adaptation
from memfhe.protocol.members.federation import Federation, JoinRequest
from memfhe.protocol.members.signing import fingerprint_of
from tests.stored.files import FIXTURES

FEDERATIONS = sorted(
    key.parent.relative_to(FIXTURES).as_posix() for key in FIXTURES.glob("*/*/authority.key")
)
REQUESTS = sorted(FIXTURES.glob("*/?/?.request.json"))


def of_federation(federation):
    found = {"fingerprint": federation.fingerprint, "settings": federation.settings.digest}
    found["members"] = [*map(fingerprint_of, federation.members)]
    if federation.hiding:
        found["feature map"] = federation.hiding.feature_map.digest
    if federation.kind == "private":
        found["codebook"] = federation.method.codebook.digest
    if federation.settings.encoder:
        found["encoder"] = federation.settings.encoder.digest
    return found


def of_fixtures():
    """Return the digests of every federation, adaptation and request, by its path."""
    found = {
        f: of_federation(Federation.load(FIXTURES / f / "federation.json")) for f in FEDERATIONS
    }
    for path in sorted(FIXTURES.rglob("adaptation.json")):
        found[path.relative_to(FIXTURES).as_posix()] = Adaptation.load(path).digest
    for path in REQUESTS:
        found[path.relative_to(FIXTURES).as_posix()] = fingerprint_of(JoinRequest.load(path))
    return found
