"""Each version's code, taken from the repository's history."""

import io
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

COMMITS = {  # the oldest first
    "0.1.0": "c522caeef84609a1e44648f053ff9b68f5577371",
    "0.2.0": "ba056e3c6887c4f46352fedc46f2e6732c1c9cb4",
    "0.3.0": "9ee463439f6c1ebd5f9a0fa1f18049ed9d6cb381",
    "0.4.0": "6477d4f34a77aee54519241313ef97389cf4e166",
}
SOURCES = ("cli", "party_client", "services", "shared", "user_client")


def unpack_version(version, folder):
    """Return the environment in which Python imports a version or a commit, if git has it."""
    if not shutil.which("git"):
        return None
    archive = ["archive", COMMITS.get(version, version), *SOURCES]
    found = subprocess.run(["git", "-C", Path(__file__).parents[2], *archive], capture_output=True)
    if found.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        files.extractall(folder)
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(folder / name) for name in SOURCES)}
