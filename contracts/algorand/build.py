"""Compiles the channel application with puyapy into pkg/contracts/AlgorandChannel.json."""

import base64
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parent
ARTIFACT = FOLDER.parents[1] / "pkg/contracts/AlgorandChannel.json"


def compile_channel() -> dict[str, Any]:
    """Returns the application's ARC-56 description."""
    # puyapy finds the type stubs through the Python on the path.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    environment = {**os.environ, "PATH": path, "VIRTUAL_ENV": sys.prefix}
    with tempfile.TemporaryDirectory() as out:
        options = ["--out-dir", out, "--target-avm-version", "10", "--log-level", "error"]
        command = [sys.executable, "-m", "puyapy", str(FOLDER / "channel.py"), *options]
        subprocess.run(command, cwd=out, env=environment, check=True)
        return json.loads((Path(out) / "PaymentChannel.arc56.json").read_text())


def artifact_of(description: dict[str, Any]) -> dict[str, Any]:
    """Keeps what a client needs to deploy and call the application."""
    programs = description["byteCode"]
    return {
        "approval": base64.b64decode(programs["approval"]).hex(),
        "clear": base64.b64decode(programs["clear"]).hex(),
        "methods": [_signature(method) for method in description["methods"]],
    }


def _signature(method: dict[str, Any]) -> str:
    arguments = ",".join(argument["type"] for argument in method["args"])
    return f"{method['name']}({arguments}){method['returns']['type']}"


if __name__ == "__main__":
    text = json.dumps(artifact_of(compile_channel()), indent=2) + "\n"
    # An unchanged file is left alone, so that the binary that embeds it is not built again.
    if not ARTIFACT.exists() or ARTIFACT.read_text() != text:
        ARTIFACT.write_text(text)
