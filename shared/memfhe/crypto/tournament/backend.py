"""Concrete's import, its side effects and its objects stay in this module.

Besides the habits of version 2.11.0 that are met below, these shape the code around it:

- Compiled circuits are native code for one CPU, so each process compiles its own.
- A foreign evaluation key crashes it, so keys are checked first, and workers are processes.
- Wide comparisons have open reports of wrong results, so the circuit has explicit lookups only.
- It puts a constant in place of a constant table, which is wrong when the padding bit is set. So
  the one such table has an entry that differs by 32, and a test counts the lookups.
- On NumPy 2 it cannot encrypt or decrypt an array, so the gate baseline passes single bits.
"""

import atexit
import ctypes
import hashlib
import json
import os
import secrets
import struct
import sys
import tempfile
import threading
import types
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from memfhe.arrays import Integers
from memfhe.crypto.tournament import runtime
from memfhe.crypto.tournament.host import obstacle
from memfhe.crypto.tournament.lwe import Words
from memfhe.crypto.tournament.parameters import FAILURE_PROBABILITY, SECURITY_BITS
from memfhe.errors import SetupError

__all__ = ["Examples", "Program", "compiled_module", "fhe"]

Examples = Mapping[str, Sequence[tuple[Integers, ...]]]
"""Concrete infers the ranges of values from these arguments for each function of a module."""


class _Placeholder(types.ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return object


@contextmanager
def _without_torch() -> Iterator[None]:
    """Use a placeholder for torch, which Concrete needs only for convolution and pooling."""
    placeholder = _Placeholder("torch")
    sys.modules.setdefault("torch", placeholder)
    try:
        yield
    finally:
        if sys.modules["torch"] is placeholder:
            del sys.modules["torch"]


if reason := obstacle():
    raise SetupError(f"the tournament cannot run here: {reason}")

try:
    with _without_torch(), warnings.catch_warnings(action="ignore"):
        from concrete import compiler, fhe
        from concrete.fhe.extensions.tag import tag_context
except ImportError as error:
    raise SetupError(f"Concrete does not load ({error}); install memfhe's 'fhe' extra") from error

# The first run starts HPX, which would take over SIGINT and SIGPIPE, and abort on either.
os.environ.setdefault("HPX_HANDLE_SIGNALS", "0")
# These circuits give HPX no work, yet its threads would spin on 1 % of a core, looking for some.
os.environ.setdefault("HPX_MAX_IDLE_LOOP_COUNT", "100")
# Once a circuit has run, this hook ends the process with status 0, whatever the real status.
atexit.unregister(compiler._terminate_df_parallelization)

# Concrete's tracer and the temporary folder are the whole process's, so threads take turns.
_compiling = threading.RLock()


@contextmanager
def compiled_module(module: Any, examples: Examples) -> Iterator[Any]:
    """Compile at memfhe's security and failure probability. The files last as long as the block."""
    with _compiling, _own_temporary_folder():
        tag_context.stack = []  # Concrete sets it only for the thread that imported it
        yield module.compile(
            dict(examples),
            p_error=FAILURE_PROBABILITY,
            global_p_error=None,
            security_level=fhe.compilation.configuration.SecurityLevel(SECURITY_BITS),
            single_precision=True,
            optimize_tlu_based_on_original_bit_width=False,
            compress_evaluation_keys=True,
            dump_artifacts_on_unexpected_failures=False,
        )


class Program:
    """A program is a compiled module whose functions take and return raw LWE ciphertexts."""

    def __init__(self, module: Any, examples: Examples) -> None:
        with compiled_module(module, examples) as compiled:
            # Loading the library now lets its folder go.
            self._library = ctypes.CDLL(compiled.server._library.get_shared_lib_path())
            self.lookups: dict[str, int] = {
                name: getattr(compiled, name).programmable_bootstrap_count for name in examples
            }
            self.failure_probability: float = compiled.p_error
        self._specs = compiled.client.specs
        specs = json.loads(self._specs.serialize())
        self.keyset: dict[str, Any] = specs["keyset"]
        self._dimension: int = self.keyset["lweSecretKeys"][0]["params"]["lweDimension"]
        self._functions = {
            circuit["name"]: runtime.Function(
                self._library,
                circuit["name"],
                [gate["rawInfo"]["shape"]["dimensions"] for gate in circuit["inputs"]],
            )
            for circuit in specs["circuits"]
        }
        self._threads = ThreadpoolController().select(user_api="openmp")

    @property
    def keyset_digest(self) -> str:
        return hashlib.sha256(json.dumps(self.keyset, sort_keys=True).encode()).hexdigest()

    def generate_keys(self) -> tuple[Words, bytes]:
        """Return the bits of a secret key for inputs and outputs, and its evaluation key."""
        client = fhe.Client(self._specs)
        client.keygen(secret_seed=secrets.randbits(128), encryption_seed=secrets.randbits(128))
        bits = _read_words(client.keys.serialize(), self._dimension)
        return bits, client.evaluation_keys.serialize()

    def load_key(self, material: bytes) -> runtime.Context:
        """Hand an evaluation key to Concrete's native parser. Its shape must have been checked."""
        return runtime.Context(self._library, compiler.ServerKeyset.deserialize(material))

    def run(
        self, key: runtime.Context, function: str, *arguments: Words, threads: int = 1
    ) -> Words:
        with self._threads.limit(limits=threads):
            return self._functions[function](key, arguments)


@contextmanager
def _own_temporary_folder() -> Iterator[None]:
    """Remove the temporary folders that Concrete makes in the block, since it never does."""
    previous = tempfile.tempdir
    with tempfile.TemporaryDirectory(prefix="memfhe-") as tempfile.tempdir:
        try:
            yield
        finally:
            tempfile.tempdir = previous


def _read_words(container: bytes, count: int) -> Words:
    """Read a block of `count` words in a Cap'n Proto message, right after its pointer."""
    start = container.index(struct.pack("<II", 1, 8 * count << 3 | 2)) + 8
    return np.frombuffer(container, np.uint64, count, start).copy()
