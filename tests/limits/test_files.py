"""A file that is past a limit is refused by name, in a process with little memory to spare."""

import gzip
import resource
import subprocess
import zipfile

import pytest

from tests.venues import TIELINE

MB = 1 << 20
MEMORY_CAP = 1200 * MB
ORDERS = b"order_id,member,hub,product,side,price,quantity\n"
REPLAY, MARKET = ["replay", "three-hub", "FILE"], ["replay", "FILE", "FILE"]


def sparse(megabytes):
    def write(path):
        with path.open("wb") as file:
            file.truncate(megabytes * MB + 1)

    return write


def bomb(megabytes, start=b"", filling=b"\n"):
    return lambda path: path.write_bytes(
        gzip.compress(start) + gzip.compress(filling * MB) * megabytes
    )


def zip_bomb(name, megabytes):
    def write(path):
        file = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        with file, file.open(name, "w") as member:
            for _ in range(megabytes):
                member.write(b" " * MB)

    return write


def text(content):
    return lambda path: path.write_bytes(content)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 30}]\n" for n in range(1, 8))
ENTITIES = b'<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'
CASES = {
    "a table's size": (REPLAY, sparse(512), "limit of 512 MB"),
    "a table's size unpacked": (REPLAY, bomb(5000), "unpacks to more than the limit of 512 MB"),
    "a workbook's size unpacked": (REPLAY, zip_bomb("xl/a.xml", 513), "unpacks to more than"),
    "a table's lines": (REPLAY, bomb(12, ORDERS), "10,000,000"),
    "a line's length": (REPLAY, bomb(50, ORDERS, b"x"), "131,072 bytes"),
    "a market's size": (MARKET, sparse(1), "limit of 1 MB"),
    "a market's nesting": (MARKET, text(b"hubs: " + b"[" * 400_000), "nesting depth"),
    "a market's aliases": (MARKET, text(LAUGHS.encode()), "100,000 values"),
    "a scenario's nesting": (
        ["simulate", "FILE"],
        text(b"members: " + b"{a: " * 9999),
        "more than 10 deep",
    ),
    "an XML file's size": (["entsoe", "FILE"], bomb(5000), "limit of 64 MB"),
    "an XML file's entities": (["entsoe", "FILE"], text(ENTITIES), "DTD"),
    "a case's size": (["grid", "flow", "FILE"], bomb(5000), "limit of 256 MB"),
    "a case's nesting": (
        ["grid", "flow", "FILE"],
        text(b"mpc.bus = " + b"(" * 9999 + b"1" + b")" * 9999),
        "f.m",
    ),
    "a stack's size": (["imbalance", "FILE"], bomb(5000), "limit of 256 MB"),
    "a backup's manifest": (
        ["restore", "FILE"],
        zip_bomb("manifest.json", 300),
        "more than 256 MB",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_file_past_a_limit_is_refused(tmp_path, case):
    arguments, write, said = CASES[case]
    write(path := tmp_path / ("f.m" if "grid" in arguments else "f"))
    command = [TIELINE, *(path.name if word == "FILE" else word for word in arguments)]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        resource.prlimit(process.pid, resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
        try:
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, said in errors) == (2, True), errors[-2000:]
