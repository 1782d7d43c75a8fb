"""Import the libraries that would report to their makers. No other module imports them."""

import os
from typing import Any


def quiet_onnxruntime() -> Any:
    """Import ONNX Runtime with its telemetry off, whatever the environment asks for.

    It reads the variable as it starts. If the calling program has imported it already, the function
    is all that is left, and stops the events about our networks.
    """
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


def quiet_hub() -> Any:
    """Import Hugging Face's client with its telemetry off, and that of hf-xet, which it loads."""
    os.environ.update(HF_HUB_DISABLE_TELEMETRY="1", HF_XET_TELEMETRY_ENABLED="0")
    import huggingface_hub.constants

    huggingface_hub.constants.HF_HUB_DISABLE_TELEMETRY = True  # if it was imported before
    return huggingface_hub
