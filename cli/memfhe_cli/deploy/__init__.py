"""This package runs a federation as local processes, under docker compose, or as the demo."""
