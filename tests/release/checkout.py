"""The code of release 0.1.0, taken from the repository's history."""

import io
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

COMMIT = "c522caeef84609a1e44648f053ff9b68f5577371"
SOURCES = ("cli", "party_client", "services", "shared", "user_client")


def unpack_release(folder):
    """The environment in which Python imports the release, or None without the history."""
    if not shutil.which("git"):
        return None
    command = ["git", "-C", Path(__file__).parents[2], "archive", COMMIT, "scripts", *SOURCES]
    if (archive := subprocess.run(command, capture_output=True)).returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        files.extractall(folder)
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(folder / name) for name in SOURCES)}
