"""Keep a network's file, which is used only if it has the SHA-256 that is pinned."""

import hashlib
from pathlib import Path

from memfhe.data.embedding import dinov2
from memfhe.data.embedding.pin import Pin
from memfhe.data.embedding.telemetry import quiet_hub
from memfhe.errors import DataError, InputError, MismatchError, SetupError
from memfhe.files import write_atomically

NO_EXTRA = "this encoder needs {}: install the 'images' extra"

_POINTER = b"\n\x08location"  # how a tensor names the file that has its numbers
_WAY = "`memfhe join --kit KIT --encoder {}` puts it in the kit"


def network_file(pin: Pin, home: Path | None) -> Path:
    """Find or fetch the network's file. `home` is that very file, or a kit that may have it."""
    if home and (file := home / _name(pin) if home.is_dir() else home).exists():
        return file
    if pin.kind == "onnx":
        way = _WAY.format("FILE") + ", and `memfhe identity` takes that option too"
        raise InputError(f"the federation's encoder is {pin}; {way}")
    return download()


def whole_onnx(file: Path) -> bytes:
    """Read an ONNX file, and take in any weights from files beside it, so that they are pinned."""
    if _POINTER not in (content := file.read_bytes()):
        return content
    try:
        import onnx
    except ImportError:
        raise SetupError(NO_EXTRA.format("onnx")) from None
    try:
        plain, whole = (
            onnx.load(file, "protobuf", load_external_data=too).SerializeToString()
            for too in (False, True)
        )
        return content if whole == plain else bytes(whole)
    except Exception as error:  # those of onnx, of protobuf, and of the disk
        raise DataError(
            f"{file} keeps its weights in other files, which must lie beside it and hold under "
            f"2 GB: {error}"
        ) from None


def read_network(pin: Pin, file: Path) -> bytes:
    content = whole_onnx(file) if pin.kind == "onnx" else file.read_bytes()
    if (found := hashlib.sha256(content).hexdigest()) != pin.sha256:
        raise MismatchError(
            f"{file} has the SHA-256 {found[:16]}…, and the encoder's is {pin.sha256[:16]}…, so "
            "its features would differ"
        )
    return content


def keep(pin: Pin, home: Path | None, folder: Path) -> None:
    """Copy the network into a kit, which then needs nothing from outside."""
    if pin.is_network:
        write_atomically(folder / _name(pin), read_network(pin, network_file(pin, home)))


def note_missing(pin: Pin | None, kit: Path) -> list[str]:
    if pin is None or pin.kind != "onnx" or (kit / _name(pin)).exists():
        return []
    return [f"this kit lacks the encoder, {pin}; " + _WAY.format("FILE")]


def download() -> Path:
    try:
        hub = quiet_hub()
    except ImportError:
        raise SetupError(NO_EXTRA.format("huggingface-hub")) from None
    try:
        # The file is public, so the request need not say whose account is on this machine.
        where = dinov2.REPOSITORY, dinov2.FILE
        return Path(hub.hf_hub_download(*where, revision=dinov2.REVISION, token=False))
    except Exception as error:  # the hub's errors, and those of the network and the disk
        raise SetupError(
            f"{dinov2.REPOSITORY} could not be fetched from huggingface.co "
            f"({type(error).__name__}). Without internet, bring a folder with its {dinov2.FILE}, "
            "and give that as the encoder; " + _WAY.format("FOLDER")
        ) from None


def _name(pin: Pin) -> str:
    return f"encoder-{pin.sha256[:16]}.{'onnx' if pin.kind == 'onnx' else 'safetensors'}"
