import json
import resource

from memfhe_services.scaffold import audit
from memfhe_services.scaffold.audit import AuditLog


def entries(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_lines_that_do_not_fit_are_lost_whole_and_counted(tmp_path):
    log = AuditLog("cloud", "", path := tmp_path / "state" / "audit.jsonl")
    log("start")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 20, usual[1]))
    try:
        for _ in range(3):
            log("request")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    log("request")
    log("stop")
    found = [(entry["event"], entry.get("lines")) for entry in entries(path)]
    assert found == [("start", None), ("lost", 3), ("request", None), ("stop", None)]


def test_nine_old_files_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(audit, "_FILE_BYTES", 150)  # one line
    log = AuditLog("cloud", str(tmp_path / "log"), tmp_path)
    for number in range(12):
        log("request", number=number)
    kept = [entry["number"] for path in sorted(tmp_path.iterdir()) for entry in entries(path)]
    assert kept == list(range(11, 1, -1))
