"""Experiment 4: the differentially private baseline, in our reading of its mechanism."""

from benchmarks.tools import studies
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import agreement
from memfhe_party import Privacy

if __name__ == "__main__":
    report, rows = Report(), []
    for name, study, paper in [
        ("MNIST", studies.mnist(report.data), (0.0892, 0.8994)),
        ("Groceries", studies.groceries(report.data), (0.1356, 0.8261)),
        *(
            (name, studies.stress(report.data, name, in_time=False), (0.5123, 0.6873))
            for name in studies.HEART_SETS
        ),
    ]:
        for epsilon, published in [*zip((0.1, 1), paper, strict=True)][: sized(None, 1)]:
            found = study.run(privacy=Privacy(epsilon, delta=1e-5, adjacency=1, seed=0))
            accuracy = study.accuracy(found)
            rows.append([f"{name}, ε = {epsilon}", accuracy, published, agreement(found)])
    report.table(["Data", "Ours", "Paper", "Agreement"], rows, studies.METHOD)
    names, ours, published, _ = zip(*rows, strict=True)
    report.bars(
        "Training on noisy data", names, {"memfhe": ours, "the paper, on its inputs": published}
    )
