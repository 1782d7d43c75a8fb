"""The wall around Concrete: its import, its side effects and its containers stay in here."""

import atexit
import hashlib
import json
import os
import secrets
import shutil
import struct
import sys
import tempfile
import types
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from memfhe.arrays import Integers
from memfhe.crypto.lwe import Words
from memfhe.crypto.parameters import FAILURE_PROBABILITY, SECURITY_BITS
from memfhe.errors import SetupError

__all__ = ["Program", "compiled_module", "fhe", "load_evaluation_key"]

Examples = Mapping[str, Sequence[tuple[Integers, ...]]]
"""Argument tuples for each function of a module, from which Concrete infers value ranges."""


class _Placeholder(types.ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return object


@contextmanager
def _without_torch() -> Iterator[None]:
    """Concrete imports torch for convolution and pooling alone, so a placeholder will do."""
    placeholder = _Placeholder("torch")
    sys.modules.setdefault("torch", placeholder)
    try:
        yield
    finally:
        if sys.modules["torch"] is placeholder:
            del sys.modules["torch"]


try:
    with _without_torch(), warnings.catch_warnings(action="ignore"):
        from concrete import compiler, fhe
except ImportError as error:
    raise SetupError(
        f"this needs Concrete ({error}); install memfhe with its 'fhe' extra, as the README shows"
    ) from error

# The first run starts HPX, which would take over SIGINT and SIGPIPE, and abort on either.
os.environ.setdefault("HPX_HANDLE_SIGNALS", "0")
# Once a circuit has run, this hook ends the process with status 0, whatever the real status.
atexit.unregister(compiler._terminate_df_parallelization)


def load_evaluation_key(material: bytes) -> Any:
    """Hand a key to Concrete's native parser. Its shape must have been checked."""
    return compiler.ServerKeyset.deserialize(material)


@contextmanager
def compiled_module(module: Any, examples: Examples) -> Iterator[Any]:
    """Compile at memfhe's security and failure probability. The files last as long as the block."""
    if shutil.which("ld") is None:
        raise SetupError("compiling the circuit needs the linker 'ld'; install binutils")
    with _own_temporary_folder():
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
    """A compiled Concrete module whose functions take and return raw LWE ciphertexts."""

    def __init__(self, module: Any, examples: Examples) -> None:
        with compiled_module(module, examples) as compiled:
            # Loading the library now lets its folder go, and saves loading it on every call.
            library = compiler.ServerProgram(compiled.server._library, False)
            self._functions = {name: library.get_server_circuit(name) for name in examples}
            self.lookups: dict[str, int] = {
                name: getattr(compiled, name).programmable_bootstrap_count for name in examples
            }
            self.failure_probability: float = compiled.p_error
        self._specs = compiled.client.specs
        specs = json.loads(self._specs.serialize())
        self.keyset: dict[str, Any] = specs["keyset"]
        self._dimension: int = self.keyset["lweSecretKeys"][0]["params"]["lweDimension"]
        self._output_shapes = {
            circuit["name"]: circuit["outputs"][0]["rawInfo"]["shape"]["dimensions"]
            for circuit in specs["circuits"]
        }
        self._containers = _empty_containers(specs, examples)
        self._threads = ThreadpoolController().select(user_api="openmp")

    @property
    def keyset_digest(self) -> str:
        return hashlib.sha256(json.dumps(self.keyset, sort_keys=True).encode()).hexdigest()

    def generate_keys(self) -> tuple[Words, bytes]:
        """The bits of the secret key that inputs and outputs are under, and the evaluation key."""
        client = fhe.Client(self._specs)
        client.keygen(secret_seed=secrets.randbits(128), encryption_seed=secrets.randbits(128))
        bits = _read_block(client.keys.serialize(), (self._dimension,))
        return bits, client.evaluation_keys.serialize()

    def run(self, function: str, key: Any, arguments: Sequence[Words], threads: int = 1) -> Words:
        values = []
        for container, words in zip(self._containers[function], arguments, strict=True):
            block = _find_block(container, words.nbytes)
            filled = container[: block.start] + words.tobytes() + container[block.stop :]
            values.append(compiler.TransportValue.deserialize(filled))
        with self._threads.limit(limits=threads):
            (result,) = self._functions[function].call(values, key)
        return _read_block(result.serialize(), self._output_shapes[function])


@contextmanager
def _own_temporary_folder() -> Iterator[None]:
    """Concrete never removes the temporary folders that it makes."""
    previous = tempfile.tempdir
    with tempfile.TemporaryDirectory(prefix="memfhe-") as tempfile.tempdir:
        try:
            yield
        finally:
            tempfile.tempdir = previous


def _empty_containers(specs: dict[str, Any], examples: Examples) -> dict[str, list[bytes]]:
    """One serialised value for each argument of each function, for `run` to overwrite.

    They are encrypted under a throwaway key. Leaving out its evaluation keys makes that instant.
    """
    keyset = specs["keyset"] | {"lweBootstrapKeys": [], "lweKeyswitchKeys": []}
    client = fhe.Client(
        fhe.ClientSpecs.deserialize(json.dumps(specs | {"keyset": keyset}).encode())
    )
    client.keygen()
    containers = {}
    for name, (arguments, *_) in examples.items():
        values = client.encrypt(*arguments, function_name=name)
        containers[name] = [v.serialize() for v in (values if len(arguments) > 1 else [values])]
    return containers


def _find_block(container: bytes, size: int) -> slice:
    """Where a Cap'n Proto message keeps its `size` bytes of data: right after their pointer."""
    start = container.index(struct.pack("<II", 1, size << 3 | 2)) + 8
    return slice(start, start + size)


def _read_block(container: bytes, shape: Sequence[int]) -> Words:
    block = _find_block(container, 8 * int(np.prod(shape)))
    return np.frombuffer(container[block], np.uint64).reshape(shape)
