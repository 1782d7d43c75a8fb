"""This package turns a request's body into coded rows, within limits of time and memory."""
