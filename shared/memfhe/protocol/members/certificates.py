"""The federation's own certificate authority."""

import ipaddress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from memfhe.errors import FormatError
from memfhe.protocol.members.federation import Identity

CERTIFICATE_DAYS = 365
_AUTHORITY_DAYS = 20 * 365
_PEM = serialization.Encoding.PEM


def new_tls_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def private_pem(key: PrivateKeyTypes) -> bytes:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def load_private_key(path: Path, kind: type) -> Any:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, kind):
        raise FormatError(f"{path} is damaged")
    return key


def public_pem(key: ec.EllipticCurvePublicKey) -> str:
    return key.public_bytes(_PEM, serialization.PublicFormat.SubjectPublicKeyInfo).decode()


def load_tls_public_key(pem: str) -> ec.EllipticCurvePublicKey:
    """Return the key in a PEM text, which is a certificate or a bare public key."""
    key: object
    try:
        if "CERTIFICATE" in pem:
            key = x509.load_pem_x509_certificate(pem.encode()).public_key()
        else:
            key = serialization.load_pem_public_key(pem.encode())
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, ec.EllipticCurvePublicKey):
        raise FormatError("the member's TLS key is missing, or is not an elliptic-curve key")
    return key


def expiry(certificate: str) -> datetime:
    return _load_certificate(certificate).not_valid_after_utc


def signs_documents(authority: str) -> bool:
    """Say whether an authority's certificate is for signing more than certificates."""
    values = (extension.value for extension in _load_certificate(authority).extensions)
    return any(isinstance(value, x509.KeyUsage) and value.digital_signature for value in values)


def _load_certificate(pem: str) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(pem.encode())
    except ValueError:
        raise FormatError("a certificate in the federation file is damaged") from None


@dataclass(frozen=True)
class Authority:
    key: ec.EllipticCurvePrivateKey = field(repr=False)
    certificate: str

    @classmethod
    def create(cls) -> Self:
        key = new_tls_key()
        builder = _builder("memfhe authority", key.public_key(), _AUTHORITY_DAYS, authority=True)
        return cls(key, _sign(builder, key))

    def certify(self, member: Identity, tls_key: str, days: int = CERTIFICATE_DAYS) -> str:
        """Certify a server under the member's TLS name, and under its host so that curl works."""
        host = urlsplit(member.address or "").hostname or ""
        names: list[x509.GeneralName] = [x509.DNSName(member.tls_name)]
        try:
            names.append(x509.IPAddress(ipaddress.ip_address(host)))
        except ValueError:
            if host.rstrip(".").endswith(".invalid") or "*" in host or not host.isascii():
                raise FormatError(f"{host!r} cannot be a member's host") from None
            names.append(x509.DNSName(host))
        builder = (
            _builder(member.name, load_tls_public_key(tls_key), days)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        )
        return _sign(builder, self.key)

    def certify_cluster(self, key: ec.EllipticCurvePublicKey) -> str:
        """Certify a key for both ends of a connection, as Dask's nodes need."""
        return _sign(_builder("memfhe cluster", key, _AUTHORITY_DAYS), self.key)


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _builder(
    subject: str, key: ec.EllipticCurvePublicKey, days: int, authority: bool = False
) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    usage = x509.KeyUsage(
        digital_signature=True,  # in an authority's, a promise to sign every revision
        key_cert_sign=authority,
        crl_sign=authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(_name(subject))
        .issuer_name(_name("memfhe authority"))
        .public_key(key)
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(hours=1))  # members' clocks differ
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.BasicConstraints(authority, 0 if authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
    )


def _sign(builder: x509.CertificateBuilder, key: ec.EllipticCurvePrivateKey) -> str:
    issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key())
    signed = builder.add_extension(issuer, critical=False).sign(key, hashes.SHA256())
    return signed.public_bytes(_PEM).decode()
