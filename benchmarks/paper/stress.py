"""Experiment 3: stress from heartbeats, one subject paired with each of the others."""

from itertools import product

from benchmarks.tools import studies
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import agreement
from memfhe.model import FuzzyClassifier
from memfhe.settings.score_code import ScoreCode

if __name__ == "__main__":
    report, rows, names, series = Report(), [], [], {"random halves": [], "split in time": []}
    guesses = []
    for name, filtered in product(studies.HEART_SETS, sized((True, False), (True,))):
        cells, agreements, pairs = [], [], []
        for split, accuracies in series.items():
            study = studies.stress(report.data, name, in_time="time" in split, filtered=filtered)
            found = study.run(FuzzyClassifier(rank=None))
            coarse = studies.with_code(found, ScoreCode(bits=8))
            cells += [study.accuracy(coarse), study.accuracy(found)]
            accuracies.append(cells[-1])
            pairs.append(str(study.pairs))
            agreements += [agreement(coarse), agreement(found)]
        names.append(f"{name}, {'with' if filtered else 'without'} the filter")
        guesses.append(study.commonest_class())
        rows.append([names[-1], " / ".join(pairs), *cells, guesses[-1], min(agreements)])
    rows.append(["The paper, on its own data", 48, 0.8358, 0.9580, "", "", "", ""])
    header = ["Random, 8 bits", "Random, 16 bits", "In time, 8 bits", "In time, 16 bits"]
    report.table(
        ["Data", "Pairs, random / in time", *header, "In time, commoner class", "Agreement"],
        rows,
        studies.METHOD,
    )
    report.bars(
        "Stress detection, 16 bits", names, series | {"in time, always the commoner class": guesses}
    )
