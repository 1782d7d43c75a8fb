"""This calls a compiled circuit as Concrete's own server does, but with a context that lasts.

Concrete's `ServerCircuit.call` builds a `RuntimeContext` for each call, which takes the bootstrap
key to the Fourier domain and costs as much as a bootstrap. Its Python API cannot keep one, so this
module does, through ctypes. The arithmetic is all Concrete's, and a test shows that both ways give
the same bits. What is assumed here of its binary interface holds for
`host.CONCRETE_VERSION` alone.
"""

import ctypes
import weakref
from collections.abc import Sequence

import numpy as np

from memfhe.crypto.tournament.lwe import Words

_CONSTRUCTOR = "_ZN4mlir12concretelang14RuntimeContextC1EN12concretelang7keysets12ServerKeysetE"
_CONTEXT_WORDS = 128  # it needs 16

_Procedure = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_free = _Procedure(("free", ctypes.CDLL(None)))


class Context:
    """A context is an evaluation key that is ready for use, and takes about 200 MB."""

    def __init__(self, library: ctypes.CDLL, keyset: object) -> None:
        """Build the context from a `ServerKeyset`, in whose buffers it keeps a share."""
        self.memory = (ctypes.c_uint64 * _CONTEXT_WORDS)()
        # pybind11 keeps the address of the C++ object right after Python's object header.
        native = ctypes.c_void_p.from_address(id(keyset) + object.__basicsize__)
        construct = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
        construct((_CONSTRUCTOR, library))(self.memory, native)
        destruct = _Procedure(ctypes.c_uint64.from_address(self.memory[0]).value)  # first virtual
        weakref.finalize(self, destruct, self.memory).atexit = False


class _Matrix(ctypes.Structure):
    """This is MLIR's descriptor of a two-dimensional memref."""

    _fields_ = (
        ("allocated", ctypes.c_void_p),
        ("aligned", ctypes.POINTER(ctypes.c_uint64)),
        ("offset", ctypes.c_int64),
        ("shape", ctypes.c_int64 * 2),
        ("strides", ctypes.c_int64 * 2),
    )


class Function:
    """A compiled function takes vectors of ciphertexts, and gives one such vector."""

    def __init__(self, library: ctypes.CDLL, name: str, shapes: Sequence[Sequence[int]]) -> None:
        self._entry = _Procedure((f"_mlir_concrete_{name}", library))
        self._shapes = [tuple(shape) for shape in shapes]

    def __call__(self, context: Context, arguments: Sequence[Words]) -> Words:
        # Native code checks no bounds, and is free to write to its arguments.
        if (shapes := [words.shape for words in arguments]) != self._shapes:
            raise ValueError(f"the circuit takes arrays of shapes {self._shapes}, not {shapes}")
        copies = [np.array(words, np.uint64, order="C") for words in arguments]

        # The entry takes a list of addresses: of each field of each argument's descriptor, of the
        # context's address, and of the result's descriptor.
        fields = [f for c in copies for f in (0, c.ctypes.data, 0, *c.shape, c.shape[1], 1)]
        cells = [*map(ctypes.c_uint64, [*fields, ctypes.addressof(context.memory)])]
        result = _Matrix()
        addresses = [*map(ctypes.addressof, cells), ctypes.addressof(result)]
        self._entry((ctypes.c_void_p * len(addresses))(*addresses))
        try:
            rows, width = result.shape
            assert tuple(result.strides) == (width, 1)
            words = np.ctypeslib.as_array(result.aligned, (result.offset + rows * width,))
            return words[result.offset :].reshape(rows, width).copy()
        finally:
            _free(result.allocated)
