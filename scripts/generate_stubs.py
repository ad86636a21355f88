"""Write the protos' Python stubs and their page of the docs; with --check, fail if stale."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from proto_reference import reference

ROOT = Path(__file__).resolve().parent.parent
PROTOS = ROOT / "protos"
TARGET = ROOT / "libs" / "tieline_api"
PAGE = ROOT / "docs" / "reference.md"

# protoc names modules after the proto packages, but `tieline` is the package that users import.
_IMPORT = re.compile(r"^(from|import) tieline\.", re.MULTILINE)
_MODULE = re.compile(r"\btieline\.(?=\w+\.v\d+\.\w+_pb2\b)")


def generate() -> dict[Path, str]:
    protos = sorted(str(path.relative_to(PROTOS)) for path in PROTOS.rglob("*.proto"))
    plugins = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with tempfile.TemporaryDirectory() as folder:
        described = Path(folder, "described.binpb")
        outputs = [f"--python_out={folder}", f"--mypy_out=quiet:{folder}"]
        outputs += [f"--descriptor_set_out={described}", "--include_source_info"]
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", *outputs, *protos]
        subprocess.run(command, cwd=PROTOS, env=os.environ | plugins, check=True)
        page = reference(described.read_bytes())
        written = Path(folder, "tieline")
        stubs = {
            TARGET / path.relative_to(written): _relocate(path.read_text("utf-8"))
            for path in written.rglob("*_pb2.py*")
        }
    packages = {package for path in stubs for package in path.parents[:2]}
    return stubs | {package / "__init__.py": "" for package in packages} | {PAGE: page}


def _relocate(text: str) -> str:
    return _MODULE.sub("tieline_api.", _IMPORT.sub(r"\1 tieline_api.", text))


def main() -> int:
    wanted = generate()
    found = {path for pattern in ("*_pb2.py", "*_pb2.pyi") for path in TARGET.rglob(pattern)}
    left_over = found - wanted.keys()
    stale = [p for p, text in wanted.items() if not p.exists() or p.read_text("utf-8") != text]
    if "--check" in sys.argv:
        for path in sorted([*stale, *left_over]):
            print(f"{path.relative_to(ROOT)} is stale; run `make protos`", file=sys.stderr)
        return 1 if stale or left_over else 0
    for path in left_over:
        path.unlink()
    for path in stale:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(wanted[path], "utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())
