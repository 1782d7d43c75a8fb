"""How often the answer is "unsure" on MNIST, with two digits left out of training."""

import numpy as np

from benchmarks.tools import studies
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import simulated
from memfhe.methods.autoencoders.unsure import error_limit, held_out_errors
from memfhe.model import FuzzyClassifier
from memfhe.settings.choosing import choose_settings
from memfhe.settings.rows import project_rows, scale_rows
from memfhe.summaries.summary import Summary
from memfhe_party.simulation.splits import split_rows
from memfhe_party.simulation.tallies import tally

LEFT_OUT, SHARES = ("8", "9"), (0.99, 0.95, 0.9)

if __name__ == "__main__":
    report = Report()
    study = studies.mnist(report.data)
    train, test = study.train.take(~np.isin(study.train.labels, LEFT_OUT)), study.test
    settings = choose_settings(Summary.of(train), unsure="unsure")

    # As a party trains with an unsure label, but with one set of held-out errors for all shares.
    plain, parties = choose_settings(Summary.of(train)), []
    for own in map(train.take, split_rows(train, 2, "by-class")):
        model = simulated(plain).train("party", own)
        inputs, labels = project_rows(plain, scale_rows(plain, own.rows)), own.required_labels()
        template, indices = FuzzyClassifier(n_jobs=-1), plain.outcome.read(labels)
        parties.append((model, held_out_errors(template, inputs, indices, max(SHARES))))

    method = simulated(settings).method
    known, rows = ~np.isin(test.required_labels(), LEFT_OUT), []
    static = np.random.default_rng(0).integers(0, 256, (sized(1000, 10), test.rows.shape[1]))
    for share in (None, *SHARES):
        votes = []
        for model, errors in parties:
            model.error_limit_ = share and error_limit(errors, share)
            votes.append(method.vote(model, "party"))
        winners = tally(method, votes, np.vstack([test.rows, static])).result
        given, for_static = np.split(np.array(settings.classes)[winners], [len(test)])
        unsure, wrong = given == "unsure", (given != test.labels) & (given != "unsure")
        digits = [unsure[test.labels == digit].mean() for digit in LEFT_OUT]
        rates = [
            unsure[known].mean(),
            wrong[known].mean(),
            *digits,
            np.mean(for_static == "unsure"),
        ]
        rows.append([str(share or "no unsure label"), *(f"{rate:.1%}" for rate in rates)])
    strange = [*(f"The digit {digit}: unsure" for digit in LEFT_OUT), "Random pixels: unsure"]
    report.table(["Share", "Known digits: unsure", "Known digits: wrong", *strange], rows)
