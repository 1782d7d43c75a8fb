"""Founding a federation and revising it: the work of whoever holds its authority."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey

from memfhe.errors import InputError
from memfhe.files import write_atomically
from memfhe.methods.hiding import Hiding
from memfhe.protocol.members import certificates
from memfhe.protocol.members.federation import Federation, Identity, JoinRequest, Member, Quorum
from memfhe.protocol.members.kit import FEDERATION_FILE, Kit
from memfhe.protocol.members.signing import signed
from memfhe.protocol.members.tokens import ORGANISER, sign_token
from memfhe.safekeeping import refuse_open_secrets
from memfhe.settings.record import Settings

_AUTHORITY_KEY = "authority.key"


class Organiser:
    """Open a folder that `memfhe init` made, with the federation file, the authority and kits."""

    def __init__(self, folder: Path) -> None:
        if not (folder / FEDERATION_FILE).exists() or (folder / "kit.json").exists():
            raise InputError(f"{folder} is not a federation's folder, as `memfhe init` makes")
        self.folder = folder
        refuse_open_secrets(folder, with_kits=True)
        self.federation = Federation.load(folder / FEDERATION_FILE)

    @classmethod
    def found(
        cls,
        folder: Path,
        settings: Settings,
        requests: Sequence[JoinRequest],
        quorum: Quorum | None,
        hiding: Hiding | None = None,
    ) -> Self:
        """Found a federation. By default it needs all parties, as an absent one changes answers."""
        quorum = quorum or "all"
        authority = certificates.Authority.create()
        parties = sum(request.role == "party" for request in requests)
        federation = Federation(
            quorum=parties if quorum == "all" else quorum,
            needs_all=quorum == "all",
            authority=authority.certificate,
            members=tuple(_enrol(authority, request) for request in requests),
            settings=settings,
            hiding=hiding,
        )
        write_atomically(folder / _AUTHORITY_KEY, certificates.private_pem(authority.key))
        write_atomically(folder / "authority.pem", authority.certificate, private=False)
        signed(federation, authority.key).save(folder / FEDERATION_FILE, private=False)
        (organiser := cls(folder))._hand_out()
        return organiser

    @property
    def file_to_send(self) -> Path:
        """This copy of the federation file has a name that tells its receiver whose it is."""
        return self.folder / f"{self.folder.resolve().name}.{FEDERATION_FILE}"

    def local_kits(self) -> list[Kit]:
        folders = (self.folder / name for name in self.federation.by_name)
        kits = (Kit(folder) for folder in folders if (folder / "kit.json").exists())
        keys = {member.identity_key for member in self.federation.members}
        return [kit for kit in kits if kit.request.identity_key in keys]

    def add(
        self, request: JoinRequest, quorum: Quorum | None = None, hiding: Hiding | None = None
    ) -> None:
        """Add a member. A cloud's request replaces the present cloud."""
        staying = [m for m in self.federation.members if not m.role == request.role == "cloud"]
        self._revise([*staying, _enrol(self._authority(), request)], quorum, hiding=hiding)

    def remove(self, name: str, quorum: Quorum | None = None, hiding: Hiding | None = None) -> None:
        leaving = self.federation.member(name)
        self._revise([m for m in self.federation.members if m != leaving], quorum, hiding=hiding)

    def renew(self, names: Sequence[str] = (), days: int = certificates.CERTIFICATE_DAYS) -> None:
        """Issue new certificates for the same keys, to the named members or else to all."""
        authority = self._authority()
        chosen = [self.federation.member(name) for name in names] or self.federation.members
        members = dict(self.federation.by_name)
        for member in (member for member in chosen if member.certificate):
            certificate = authority.certify(member, member.certificate or "", days)
            members[member.name] = member.model_copy(update={"certificate": certificate})
        self._revise([*members.values()])

    def revise(
        self,
        settings: Settings | None = None,
        quorum: Quorum | None = None,
        hiding: Hiding | None = None,
    ) -> None:
        """Make a revision with the same members. With no change at all, it only signs the file."""
        self._revise(self.federation.members, quorum, settings, hiding)

    def token_for(self, recipient: Member) -> str:
        return sign_token(self._authority().key, self.federation, ORGANISER, recipient)

    def _authority(self) -> certificates.Authority:
        key = certificates.load_private_key(self.folder / _AUTHORITY_KEY, EllipticCurvePrivateKey)
        return certificates.Authority(key, self.federation.authority)

    def _revise(
        self,
        members: Sequence[Member],
        quorum: Quorum | None = None,
        settings: Settings | None = None,
        hiding: Hiding | None = None,
    ) -> None:
        quorum = quorum or ("all" if self.federation.needs_all else self.federation.quorum)
        federation = Federation(
            revision=self.federation.revision + 1,
            quorum=sum(m.role == "party" for m in members) if quorum == "all" else quorum,
            needs_all=quorum == "all",
            authority=self.federation.authority,
            members=tuple(members),
            settings=settings or self.federation.settings,
            hiding=hiding or self.federation.hiding,
        )
        self.federation = signed(federation, self._authority().key)
        self.federation.save(self.folder / FEDERATION_FILE, private=False)
        self._hand_out()

    def _hand_out(self) -> None:
        self.federation.save(self.file_to_send, private=False)
        for kit in self.local_kits():
            kit.join(self.federation, "organiser")


def _enrol(authority: certificates.Authority, request: JoinRequest) -> Member:
    certificate = authority.certify(request, request.tls_key or "") if request.address else None
    return Member(**request.model_dump(include={*Identity.model_fields}), certificate=certificate)
