"""One study, from its founding to its second year, through real services."""

import json
from contextlib import closing

import numpy as np
import pytest

from tests.forks import ForkedService
from tests.harness import PARTIES, eventually
from tests.private.cohorts import cohort, risks, write
from tests.services.conftest import all_up
from tests.services.hospitals import Hospitals
from tests.study.models import joined


def test_a_study_from_its_founding_to_its_second_year(tmp_path, memfhe, monkeypatch):
    monkeypatch.chdir(tmp_path)
    patients = cohort(300, 7)
    asked = write(tmp_path / "asked.csv", patients)
    with closing(Hospitals(tmp_path)) as study:
        study.launch = ForkedService
        all_up(study)
        user = f"--kit={study.kit('alice').path}"

        def ask(source=user):
            return memfhe("predict", asked, source, "--json")

        first = ask()
        assert np.abs(first["risks"] - risks(patients)).mean() < 0.06

        assert "policy --allow export" in memfhe("export", user, "--output=model.json", status=1)
        for name in PARTIES:
            memfhe("policy", f"--kit={name}", "--allow=export")
        memfhe("export", user, "--output=model.json")

        exact = {}
        for name in PARTIES:
            counts = "--spend=1", f"--output={name}.counts.json", "--json"
            exact[name] = memfhe(
                "validate", f"{name}.csv", f"--kit={name}", "--model=model.json", *counts
            )
        (tmp_path / "test.json").write_text(json.dumps(memfhe("evaluate", asked, user, "--json")))
        files = "--validation", *sorted(tmp_path.glob("*.counts.json")), "--evaluation=test.json"
        found = memfhe("report", "--model=model.json", *files, "--output=study.html", "--json")
        assert [*found["sites"]] == [*PARTIES]
        mean = np.mean([own["auc"] for own in exact.values()])
        assert found["total"]["auc"] == pytest.approx(mean, abs=0.015)
        assert found["total"]["patients"] == pytest.approx(4500, abs=60)
        assert "TRIPOD+AI" in (tmp_path / "study.html").read_text()

        for name in PARTIES:
            grown = write(
                tmp_path / "grown.csv", joined(cohort(1500, ord(name)), cohort(3000, ord(name) + 9))
            )
            added = memfhe("train", grown, f"--kit={name}", "--add", "--json")
            assert (added["patients"], added["left_out"], added["epsilon_spent"]) == (3000, 1500, 4)
        waiting = ask()
        assert waiting["model_version"] == first["model_version"]
        assert waiting["risks"] == pytest.approx(first["risks"], abs=1e-4)

        memfhe("revise", "take-in", study.folder, *(f"{n}/{n}.request.json" for n in PARTIES))
        eventually(lambda: all(study.kit(name).federation.revision == 2 for name in PARTIES))
        second = ask()
        assert (second["parties"], second["epsilon"]) == ([*PARTIES], 4)
        assert np.abs(second["risks"] - risks(patients)).mean() < 0.06
        before, after = (
            np.ptp([r["ill"] for r in f["intervals"]], axis=1) for f in (first, second)
        )
        assert after.mean() < 0.85 * before.mean()
        memfhe("export", user, "--output=second.json")

    for file, live in (("model.json", first), ("second.json", second)):
        assert ask(f"--model={file}")["risks"] == pytest.approx(live["risks"], abs=1e-4)
