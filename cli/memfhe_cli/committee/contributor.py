"""Write a contributor's page: what it has sent, whom it trusts with that, and what it has cost."""

from pathlib import Path

from memfhe.contributing.ledger import Ledger
from memfhe.contributing.sending import trust_in
from memfhe.contributing.standing import files_of
from memfhe.errors import InputError
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import FEDERATION_FILE
from memfhe.protocol.members.signing import fingerprint_of
from memfhe.safekeeping import refuse_open_secrets
from memfhe_cli.committee.rendering import render


def contributor_page(kit: Path, intended_use: str) -> str:
    """The ledger stays out of the template, since it has the site's key and its patients' ids."""
    refuse_open_secrets(kit)
    ledger, file = Ledger.load(kit / Ledger.FILE), kit / FEDERATION_FILE
    if not file.exists() or (federation := Federation.load(file)).id != ledger.federation:
        raise InputError(
            f"{kit} lacks its federation's file. The last `memfhe contribute` puts that back if it "
            "is run again, which costs nothing"
        )
    terms = (sent.contribution.terms for sent in ledger.sent)
    trusts = {(one.host, one.helper): trust_in(one, ledger.spent()) for one in terms}
    return render(
        "contributor.html",
        site=ledger.name,
        own_fingerprint=ledger.fingerprint,
        limit=ledger.epsilon,
        spent=ledger.spent(),
        files=files_of(ledger, federation),
        trusts=trusts,
        federation=federation,
        settings=federation.settings,
        fingerprints={member.name: fingerprint_of(member) for member in federation.members},
        intended_use=intended_use,
    )
