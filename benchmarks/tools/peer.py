"""The same tournament on TFHE-rs, which cargo builds."""

import json
import os
import subprocess
from pathlib import Path


def tfhe_rs(parties: int) -> float:
    manifest = Path(__file__).with_name("tfhe_rs") / "Cargo.toml"
    output = subprocess.check_output(
        ["cargo", "run", "--quiet", "--release", "--manifest-path", manifest, str(parties)],
        env=os.environ | {"RUSTFLAGS": "-C target-cpu=native"},
    )
    return json.loads(output)["seconds"]
