"""A private certificate authority in a folder, and the server certificates that it signs."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from tieline.stack import files
from tieline_core.errors import TielineError

CA, CA_KEY = "ca.pem", "ca.key"
CA_LIFE = timedelta(days=3650)
#: The longest that Apple's systems accept from a private CA is 825 days.
SERVER_LIFE = timedelta(days=820)
RENEW_WITHIN = timedelta(days=90)

_CLOCK_SKEW = timedelta(days=1)
_LABEL = r"[a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9])?"
_HOST = re.compile(rf"(?=.{{1,240}}$){_LABEL}(\.{_LABEL})*")


class ServerFiles(NamedTuple):
    ca: Path
    certificate: Path
    key: Path


def make_certificates(
    folder: Path, hosts: Sequence[str], now: datetime | None = None
) -> ServerFiles:
    """Keeps a certificate that is for these hosts, from this CA, and not near its end."""
    names = list(dict.fromkeys(map(_host_name, hosts)))
    stem = str(names[0].value).replace(":", "-")
    paths = ServerFiles(folder / CA, folder / f"{stem}.pem", folder / f"{stem}.key")
    if paths.certificate == paths.ca:
        raise TielineError(f"--host: {CA} is the CA's own file; put another name first")
    now = now or datetime.now(UTC)
    with files.locked(folder):
        ca, ca_key = _authority(folder, now)
        key = _key(paths.key)
        if not _still_good(paths.certificate, key, names, ca, now):
            _save(paths.certificate, _server_certificate(key, names, ca, ca_key, now))
    return paths


def _host_name(host: str) -> x509.GeneralName:
    with suppress(ValueError):
        return x509.IPAddress(ip_address(host))
    if not _HOST.fullmatch(host.lower()):
        raise TielineError(f"--host: {host!r} is not a host name or an IP address, without a port")
    return x509.DNSName(host.lower())


def _authority(folder: Path, now: datetime) -> tuple[x509.Certificate, ec.EllipticCurvePrivateKey]:
    path, key_path = folder / CA, folder / CA_KEY
    if path.exists() and not key_path.exists():
        raise TielineError(f"{key_path}: the CA's key is missing; restore it, or use a new folder")
    key = _key(key_path)
    if not path.exists():
        _save(path, _ca_certificate(key, now))
    try:
        ca = x509.load_pem_x509_certificate(path.read_bytes())
    except ValueError:
        raise TielineError(f"{path}: not a PEM certificate; restore it from a backup") from None
    if ca.public_key() != key.public_key():
        raise TielineError(f"{key_path}: not the key of {path}; restore the pair from a backup")
    if ca.not_valid_after_utc < now:
        raise TielineError(f"{path}: the CA has expired; delete it, and give clients the new one")
    return ca, key


def _key(path: Path) -> ec.EllipticCurvePrivateKey:
    with suppress(ValueError, TypeError):
        key = serialization.load_pem_private_key(files.kept(path, _new_key).encode(), None)
        if isinstance(key, ec.EllipticCurvePrivateKey):
            return key
    raise TielineError(f"{path}: not an unencrypted elliptic-curve key in PEM")


def _new_key() -> str:
    key = ec.generate_private_key(ec.SECP256R1())
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return key.private_bytes(*form, serialization.NoEncryption()).decode()


def _still_good(
    path: Path,
    key: ec.EllipticCurvePrivateKey,
    names: list[x509.GeneralName],
    ca: x509.Certificate,
    now: datetime,
) -> bool:
    try:
        certificate = x509.load_pem_x509_certificate(path.read_bytes())
        certificate.verify_directly_issued_by(ca)
        named = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except (FileNotFoundError, ValueError, InvalidSignature, x509.ExtensionNotFound):
        return False
    return (
        certificate.public_key() == key.public_key()
        and set(named.value) == set(names)
        and now + RENEW_WITHIN < certificate.not_valid_after_utc
    )


def _ca_certificate(key: ec.EllipticCurvePrivateKey, now: datetime) -> x509.Certificate:
    name = _subject("Tieline private CA")
    signs_certificates_only = x509.KeyUsage(
        digital_signature=False,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=True,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        _draft(name, key, now, CA_LIFE)
        .issuer_name(name)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(signs_certificates_only, critical=True)
        .sign(key, hashes.SHA256())
    )


def _server_certificate(
    key: ec.EllipticCurvePrivateKey,
    names: list[x509.GeneralName],
    ca: x509.Certificate,
    ca_key: ec.EllipticCurvePrivateKey,
    now: datetime,
) -> x509.Certificate:
    signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(ca_key.public_key())
    return (
        _draft(_subject(str(names[0].value)[:64]), key, now, SERVER_LIFE)
        .issuer_name(ca.subject)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(signer, critical=False)
        .sign(ca_key, hashes.SHA256())
    )


def _draft(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, now: datetime, life: timedelta
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _CLOCK_SKEW)
        .not_valid_after(now + life)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _subject(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _save(path: Path, certificate: x509.Certificate) -> None:
    files.write(path, certificate.public_bytes(serialization.Encoding.PEM).decode(), files.EVERYONE)
