"""Generate the gRPC code from proto/, or with --check fail if what is committed differs."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = Path("surgefuse/v1")


def generate(protos: list[Path]) -> dict[str, str]:
    # protoc finds the mypy plugins on PATH.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--python_out={folder}", f"--grpc_python_out={folder}"]
        stubs = [f"--mypy_out=quiet:{folder}", f"--mypy_grpc_out=quiet,only_sync:{folder}"]
        command = [
            sys.executable,
            "-m",
            "grpc_tools.protoc",
            f"-I{ROOT / 'proto'}",
            *outputs,
            *stubs,
            *map(str, protos),
        ]
        subprocess.run(command, check=True, env=os.environ | {"PATH": path})
        return {file.name: file.read_text() for file in (Path(folder) / PACKAGE).iterdir()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("names", nargs="*", help="protos to generate, without the extension; default all")
    arguments = parser.parse_args()
    source, target = ROOT / "proto" / PACKAGE, ROOT / "shared" / PACKAGE
    generated = generate([source / f"{name}.proto" for name in arguments.names] or sorted(source.glob("*.proto")))
    if arguments.check:
        committed = {file.name: file.read_text() for file in target.glob("*_pb2*")}
        if stale := sorted(name for name in generated | committed if generated.get(name) != committed.get(name)):
            sys.exit(f"generated code is out of date: {', '.join(stale)}; run `make generate`")
        return
    for name, text in generated.items():
        (target / name).write_text(text)


if __name__ == "__main__":
    main()
