"""The committee's page: what it says of each kind of kit, and what it never holds."""

import json
import re
from html.parser import HTMLParser

import pytest

from memfhe.founding import create_federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.settings.glossary import Glossary, Term
from tests.harness import PARTIES, iris
from tests.model.tables import write
from tests.services.clinics import noisy_patients
from tests.services.test_export import allow

MARKUP = '"><script>alert(1)</script>{{ 7 * 7 }}'


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.attributes, self.words = source, [], set(), []
        self.feed(source)
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.words += data.split()


@pytest.fixture
def report(memfhe, tmp_path):
    def write_page(kit, *options):
        memfhe("report", "--kit", kit, "--output", tmp_path / "report.html", *options)
        page = Page((tmp_path / "report.html").read_text())
        assert "is not an approved medical device" in page.text
        assert not {"script", "img", "link", "a"} & {*page.tags}
        assert not {"src", "href"} & page.attributes
        return page

    return write_page


def test_a_partys_rules_usage_and_evaluations_without_any_patients_values(
    clinics, memfhe, report, tmp_path
):
    data, user, party = noisy_patients(150, 8), clinics.folder / "alice", clinics.folder / "a"
    data.rows[3, 0] = 98765
    write(rows := tmp_path / "rows.csv", data)
    asked = memfhe(
        "evaluate", rows, "--kit", user, "--threshold=1=0.3", "--explain", "--json", "--no-strict"
    )
    assert "98765" in "".join(asked["notes"])
    asked["probabilities"][0]["1"] = 0.123456
    (tmp_path / "together.json").write_text(json.dumps(asked), encoding="utf-16")
    (tmp_path / "alone.json").write_text(
        json.dumps(memfhe("evaluate", rows, "--kit", party, "--json"))
    )
    scored = memfhe("usage", "--kit", party, "--json")["users"]["alice"]
    memfhe("policy", "--kit", party, "--users=alice", "--rows-per-day=2500", "--refuse=shown-rows")
    try:
        page = report(
            party, *(f"--evaluation={tmp_path / name}.json" for name in ("together", "alone"))
        )
    finally:
        clinics.kit("a").policy_file.unlink()
    for words in (
        "a (this site) party https://127.0.0.1",
        "any user who gets risks can tell for most",
        "There is none. This federation is not private",
        "alice 2,500 bob Refused",
        "refuses queries with shown rows",
        f"alice {scored['queries']:,} {scored['rows']:,}",
        f"Area under the ROC curve {asked['auc']:.3f}",
        f"Sensitivity for 1 {asked['sensitivity']:.3f}",
        "Its file has notes",
        "The model of a alone, on 150 rows",
    ):
        assert words in page.text
    assert "may be of another" not in page.text
    assert page.tags.count("polyline") == 4
    assert not re.search(r"98765|9\.88e|0\.123456", page.source)


def test_a_private_party_its_user_and_its_cloud(hospitals, report):
    party = report(hospitals.kit("a").path).text
    assert "Spent by this site in all ε = 3" in party
    assert "By this site's own command" in party
    assert ("can be picked out" in party, "in the clear" in party) == (False, False)
    hospitals.call("alice", "alice", "POST /v1/predict", json={"rows": [[60, 120, 0, "east"]]})
    user = report(hospitals.kit("alice").path)
    assert re.search(r"App Requests app \d", user.text)
    assert hospitals.kit("alice").api_token_file.read_text() not in user.source
    assert re.search(
        r"Requests alice \d.*given no evaluation", report(hospitals.kit("cloud").path).text
    )


def test_a_party_tells_its_rule_on_export_and_who_has_exported(hospitals, report, tmp_path):
    kit = hospitals.kit("a")
    allow(hospitals, *PARTIES)
    try:
        with hospitals.client() as client:
            client.export(tmp_path / "model.json")
        allowing = report(kit.path).text
    finally:
        allow(hospitals)
    assert "policy allows a user to export" in allowing
    assert re.search(
        rf"Revision .*alice [\d-]{{10}} \d\d:\d\d {kit.federation.revision} ", allowing
    )
    assert "policy does not allow a user to export" in report(kit.path).text


def test_users_text_stays_text_and_consents_are_listed(memfhe, report, tmp_path):
    kits = create_federation(tmp_path / "fed", iris(), ["a", "b"], kind="shown")
    kit, organiser = Kit(kits["a"].rename(tmp_path / "a")), Organiser(tmp_path / "fed")
    terms = {"sepal length": Term(description=MARKUP, unit=MARKUP)}
    glossary = Glossary(
        label=MARKUP, columns=terms, classes={"setosa": MARKUP}, parties={"a": MARKUP}
    )
    organiser.revise(kit.federation.settings.model_copy(update={"glossary": glossary}))
    kit.receive(organiser.federation)
    for quorum, take in ((1, kit.join), (2, kit.receive), (1, kit.receive)):
        organiser.revise(quorum=quorum)
        take(organiser.federation)
    write(tmp_path / "rows.csv", noisy_patients(80))
    simulated = memfhe(
        "simulate", tmp_path / "rows.csv", "--parties=2", "--missing=fill", "--kind=shown", "--json"
    )
    simulated["party_names"][0] = MARKUP
    (tmp_path / "simulated.json").write_text(json.dumps(simulated))
    use = f"--intended-use={MARKUP}\u202e"
    page = report(kit.path, use, "--evaluation", tmp_path / "simulated.json")
    assert page.text.count(MARKUP) == 7
    assert "\u202e" not in page.source
    assert re.search(
        "By the organiser.*Automatically changes the columns.*own command lowers the quorum.*"
        "Automatically raises the quorum.*Revision 5 waits for this site's consent",
        page.text,
    )
    assert "receives other sites' patients in the clear." in page.text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,b\n1,2\n", "is not JSON"),
        ('{"labels": ["1"]}', "rows: Field required"),
        ("[]", "is not what"),
    ],
)
def test_a_file_that_is_no_evaluation_is_refused_and_not_overwritten(
    clinics, memfhe, tmp_path, content, words
):
    (path := tmp_path / "file").write_text(content)
    command = ("report", "--kit", clinics.folder / "a", "--output")
    assert words in memfhe(*command, tmp_path / "r.html", "--evaluation", path, status=2)
    assert "is not a page that `memfhe report` wrote" in memfhe(*command, path, status=2)
    assert (path.read_text(), (tmp_path / "r.html").exists()) == (content, False)
