"""One packed query in which all of 64 parties vote, each a service of its own.

The scores have 8 bits. With 16, the cloud needs about six times as long.
"""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe.crypto.packed.parameters import MAX_PARTIES
from memfhe.crypto.votes import winning_labels
from memfhe.founding.folder import found_federation
from memfhe.settings.choosing import choose_settings
from memfhe.settings.score_code import ScoreCode
from memfhe.summaries.summary import Summary
from memfhe_cli.deploy.demo import digits
from memfhe_cli.deploy.launcher import launched
from memfhe_party import Party
from memfhe_party.simulation.splits import split_rows
from memfhe_user import Client
from tests.harness import clear_votes

PARTIES = sized(MAX_PARTIES, 2)
ROWS = sized(64, 4)  # the most for which the cloud compares 32 pairs of parties at once
AT_ONCE = 16  # services that start together

if __name__ == "__main__":
    report, (train, test) = Report(needs_data=False), digits()
    names, test = [f"p{n:02}" for n in range(PARTIES)], test.take(np.arange(ROWS))
    settings = choose_settings(Summary.of(train), encoding=ScoreCode(bits=8))
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        kits = [
            k
            for k in found_federation(Path(name), settings, names).local_kits()
            if k.member.address
        ]
        votes = []
        for party, rows in zip(names, split_rows(train, len(names), "by-class"), strict=True):
            (own := Party(Path(name, party))).train(train.rows[rows], train.labels[rows])
            votes.append(clear_votes(settings, own.model, test.rows))
        for start in range(0, len(kits), AT_ONCE):
            stack.enter_context(launched(kits[start : start + AT_ONCE]))
        with Client(Path(name, "user"), deadline=300) as client:
            found = client.predict(test.rows, circuit="packed", quorum=len(names))
    clear = np.array(settings.classes)[winning_labels(*map(np.array, zip(*votes, strict=True)))]
    report.table(
        ["Parties counted", "Queries", "Labels that equal the clear rule's", "Seconds"],
        [
            [
                len(found.parties),
                len(found.query_ids),
                f"{np.sum(clear == found.labels)} of {ROWS}",
                sum(found.seconds.values()),
            ]
        ],
    )
