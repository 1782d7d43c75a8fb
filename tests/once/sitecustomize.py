"""Lets all the processes of one test run share Concrete's two slowest steps.

Each layout of the tournament is compiled once. Real keys are made once for each user of the shared
federation. Three more sets are handed out in turn, so that any three in a row differ. Python
imports this file in every process that has its folder on the path. The tests of the demo and of
installs do without it.
"""

import json
import os
import shutil
import sys
from contextlib import contextmanager
from importlib.machinery import PathFinder
from pathlib import Path
from types import SimpleNamespace

VARIABLE = "MEMFHE_TESTS_SHARE"  # names the run's folder
OWNER = "MEMFHE_TESTS_KEY_OWNER"  # names a key set that is not handed out in turn
BACKEND = "memfhe.crypto.tournament.backend"


def once(name, write):
    """The folder that `write` has filled, in this process or in another."""
    from filelock import FileLock

    folder = Path(os.environ[VARIABLE], name)
    with FileLock(f"{folder}.lock"):
        if not (folder / "whole").exists():
            folder.mkdir(exist_ok=True)
            write(folder)
            (folder / "whole").touch()
    return folder


def next_turn():
    """A lane and the processes that it starts count together."""
    tally = Path(os.environ[VARIABLE], f"turns-{os.environ.get('PYTEST_XDIST_WORKER')}")
    with tally.open("ab") as file:
        file.write(b".")
        return file.tell() % 3


def share(backend):
    compile_anew, generate_anew = backend.compiled_module, backend.Program.generate_keys

    @contextmanager
    def compiled_module(module, examples):
        def write(folder):
            with compile_anew(module, examples) as made:
                shutil.copy(made.server._library.get_shared_lib_path(), folder / "circuit.so")
                (folder / "specs").write_bytes(made.client.specs.serialize())
                counts = {f: getattr(made, f).programmable_bootstrap_count for f in examples}
                (folder / "facts").write_text(json.dumps([made.p_error, counts]))

        if "absorb" not in examples:
            with compile_anew(module, examples) as made:
                yield made
            return
        folder = once("-".join(str(len(side)) for side in examples["absorb"][0]), write)
        p_error, counts = json.loads((folder / "facts").read_text())
        specs = backend.fhe.ClientSpecs.deserialize((folder / "specs").read_bytes())
        library = SimpleNamespace(get_shared_lib_path=lambda: str(folder / "circuit.so"))
        yield SimpleNamespace(
            server=SimpleNamespace(_library=library),
            client=SimpleNamespace(specs=specs),
            p_error=p_error,
            **{f: SimpleNamespace(programmable_bootstrap_count=n) for f, n in counts.items()},
        )

    def generate_keys(program):
        def write(folder):
            bits, material = generate_anew(program)
            bits.tofile(folder / "bits")
            (folder / "material").write_bytes(material)

        folder = once(f"{program.keyset_digest}-{os.environ.get(OWNER) or next_turn()}", write)
        return backend.np.fromfile(folder / "bits", "u8"), (folder / "material").read_bytes()

    backend.compiled_module, backend.Program.generate_keys = compiled_module, generate_keys


class Finder:
    """Waits for the backend's import, since a party or the cloud must never load it."""

    def find_spec(self, name, path, target=None):
        if name != BACKEND or VARIABLE not in os.environ:
            return None
        spec = PathFinder.find_spec(name, path)
        load = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (load(module), share(module))
        return spec


sys.meta_path.insert(0, Finder())
