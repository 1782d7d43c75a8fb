"""From a request's body to coded rows, within limits of time and memory."""
