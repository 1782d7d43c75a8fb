"""These checks find out whether Concrete can run on this machine, without loading it."""

import platform
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

CONCRETE_VERSION = "2.11.0"

_NEWEST_PYTHON = (3, 12)  # that Concrete is built for
_LINUX = ("Linux", "x86_64")
_NOT_INSTALLED = "Concrete is not installed; it comes with memfhe's 'fhe' extra"
_CPU_INFO = Path("/proc/cpuinfo")


def obstacle() -> str | None:
    """Say why the tournament's keys cannot be made here, nor its jobs run, or return None."""
    return _missing_package() or _missing_linker() or _missing_instructions()


def _missing_package() -> str | None:
    if platform.system() != "Darwin" and (platform.system(), platform.machine()) != _LINUX:
        return "Concrete is built only for Linux on x86-64, and for macOS"
    if sys.version_info[:2] > _NEWEST_PYTHON:
        return "Concrete, in memfhe's 'fhe' extra, needs Python 3.11 or 3.12"
    if find_spec("concrete") is None:
        return _NOT_INSTALLED
    from importlib.metadata import PackageNotFoundError, version

    try:
        found = version("concrete-python")
    except PackageNotFoundError:  # some other package or folder is called concrete
        return _NOT_INSTALLED
    if found != CONCRETE_VERSION:
        return f"memfhe needs concrete-python {CONCRETE_VERSION}, not {found}"
    return None


def _missing_linker() -> str | None:
    return None if shutil.which("ld") else "Concrete needs the linker 'ld'; install binutils"


def _missing_instructions() -> str | None:
    """Name what the processor lacks. Without AVX2 or AES, Concrete kills the process."""
    if platform.machine() != "x86_64" or not _CPU_INFO.exists():
        return None
    with _CPU_INFO.open() as lines:
        flags = next((line.split() for line in lines if line.startswith("flags")), None)
    if not flags or not (missing := [n for n in ("AES", "AVX2") if n.lower() not in flags]):
        return None
    return (
        f"Concrete needs the processor's {' and '.join(missing)} instructions; in a virtual "
        "machine, have the hypervisor pass them on"
    )
