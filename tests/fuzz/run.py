"""Fuzz one parser: `python -m tests.fuzz.run PARSER SECONDS`, as `scripts/fuzz` does."""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["memfhe", "memfhe_services"]):
    from tests.fuzz.parsers import PARSERS

if __name__ == "__main__":
    name, seconds = sys.argv[1:]
    (corpus := Path("results/fuzz", name)).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        parse, seeds = PARSERS[name](Path(folder))
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    limits = [f"-max_total_time={seconds}", "-max_len=4096", "-timeout=10", "-rss_limit_mb=2048"]
    options = [f"-artifact_prefix={corpus}-", "-print_final_stats=1", "-verbosity=0"]
    atheris.Setup([name, str(corpus), *limits, *options], parse)
    atheris.Fuzz()
