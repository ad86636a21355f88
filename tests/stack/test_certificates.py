import ssl
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.venues import cli, cli_json
from tieline import TielineError
from tieline.stack.certificates import CA_LIFE, RENEW_WITHIN, SERVER_LIFE, make_certificates


def handshake(ca, certificate, key, host):
    """OpenSSL's verdict, at its strictest."""
    trusting = ssl.create_default_context(cafile=ca)
    trusting.verify_flags |= ssl.VERIFY_X509_STRICT
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    serving.load_cert_chain(certificate, key)
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = trusting.wrap_bio(down, up, server_hostname=host)
    for side in (client, serving.wrap_bio(up, down, server_side=True)):
        with suppress(ssl.SSLWantReadError):
            side.do_handshake()
    client.do_handshake()


def test_a_certificate_is_trusted_for_its_hosts_and_no_others(tmp_path):
    hosts = "Market.example", "127.0.0.1", "::1"
    made = cli_json("certs", tmp_path / "new", *(f"--host={host}" for host in hosts))
    for host in hosts:
        handshake(**made, host=host)
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        handshake(**made, host="other.example")
    assert Path(made["key"]).stat().st_mode & 0o777 == 0o600


def test_later_certificates_come_from_the_same_ca(tmp_path):
    first = make_certificates(tmp_path, ["exchange"])
    ca = first.ca.read_bytes()
    second = make_certificates(tmp_path, ["grid"])
    assert second.ca.read_bytes() == ca
    handshake(*first, "exchange")
    handshake(*second, "grid")


def test_a_certificate_is_kept_until_its_end_is_near(tmp_path):
    now, day = datetime.now(UTC), timedelta(days=1)
    first = make_certificates(tmp_path, ["a"], now).certificate.read_bytes()
    due = now + SERVER_LIFE - RENEW_WITHIN
    assert make_certificates(tmp_path, ["a"], due - day).certificate.read_bytes() == first
    assert make_certificates(tmp_path, ["a"], due + day).certificate.read_bytes() != first


@pytest.mark.parametrize("lost", ["a.key", "a.pem", "ca.pem", "ca.pem ca.key"])
def test_a_lost_file_is_made_again_to_fit_the_rest(tmp_path, lost):
    make_certificates(tmp_path, ["a"])
    for name in lost.split():
        (tmp_path / name).unlink()
    handshake(*make_certificates(tmp_path, ["a"]), "a")


def test_a_new_host_gets_into_the_certificate(tmp_path):
    make_certificates(tmp_path, ["a"])
    handshake(*make_certificates(tmp_path, ["a", "b"]), "b")


@pytest.mark.parametrize("host", ["", "a b", "../up", "localhost:7101", "ca", "é", "a" * 64])
def test_a_bad_host_is_refused_before_anything_is_written(tmp_path, host):
    assert cli("certs", tmp_path / "new", "--host", host, status=2).stderr.startswith("--host: ")
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "ca.key").unlink(), "key is missing"),
        (lambda folder: (folder / "ca.key").write_bytes(b"\xff"), "not an unencrypted"),
        (lambda folder: (folder / "a.key").replace(folder / "ca.key"), "not the key of"),
        (lambda folder: (folder / "ca.pem").write_text("?"), "not a PEM certificate"),
    ],
)
def test_a_damaged_ca_is_never_replaced(tmp_path, damage, message):
    make_certificates(tmp_path, ["a"])
    damage(tmp_path)
    with pytest.raises(TielineError, match=message):
        make_certificates(tmp_path, ["b"])


def test_an_expired_ca_signs_nothing(tmp_path):
    make_certificates(tmp_path, ["a"], datetime.now(UTC) - CA_LIFE - timedelta(days=1))
    with pytest.raises(TielineError, match="has expired"):
        make_certificates(tmp_path, ["a"])
