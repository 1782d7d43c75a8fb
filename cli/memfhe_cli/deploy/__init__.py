"""Running a federation: as local processes, under docker compose, or as the demo."""
