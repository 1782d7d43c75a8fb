"""Experiment 7: MNIST beside the published figures for neural networks under TFHE."""

import time
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from benchmarks.tools import studies
from benchmarks.tools.digits import running
from benchmarks.tools.report import OTHER, OURS, Report
from benchmarks.tools.sizes import sized
from memfhe import Client

PUBLISHED = [  # as the paper quotes them
    ("The paper", 0.987, 4.98, "published: 2.2 GHz Core i7", "no"),
    ("NN-20", 0.971, 115.52, "published: 2.6 GHz Core i7", "yes"),
    ("NN-50", 0.947, 233.55, "published: 2.6 GHz Core i7", "yes"),
    ("NN-100", 0.830, 481.61, "published: 2.6 GHz Core i7", "yes"),
]
IMAGES = sized(21, 1)


def measured(report: Report, study: studies.Study, hidden: bool) -> tuple[float, float, float]:
    """The accuracy under encryption, and a lone image's seconds and processor seconds."""
    with running(report.data, study, hidden=hidden) as digits, Client(digits.user) as client:
        predict = partial(client.predict, release="labels" if hidden else None)
        accuracy = float(np.mean(predict(study.test).labels == study.test.labels))
        images = study.test.rows[: IMAGES + 1, None]
        predict(images[-1])  # which may need other keys
        before, times = digits.processor_seconds(), [time.perf_counter()]
        for image in images[:-1]:
            predict(image)
            times.append(time.perf_counter())
        spent = sum(digits.processor_seconds().values()) - sum(before.values())
    return accuracy, float(np.median(np.diff(times))), spent / IMAGES


if __name__ == "__main__":
    report = Report()
    study, rows = studies.mnist(report.data), []
    for name, hides in (("memfhe, hidden", "yes"), ("memfhe, shown", "no")):
        accuracy, seconds, spent = measured(report, study, hides == "yes")
        rows.append((name, accuracy, seconds, f"here; {spent:.2f} processor seconds", hides))
    rows += PUBLISHED
    report.table(
        ["System", "Accuracy", "Seconds", "Source", "Hides the query from the model's owner"],
        [
            (name, f"{accuracy:.{4 if name.startswith('memfhe') else 3}f}", f"{seconds:.2f}", *rest)
            for name, accuracy, seconds, *rest in rows
        ],
        "memfhe's times count the user, both parties and the cloud, through running services.",
    )
    figure = Figure((7, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, accuracy, seconds, _, hides in rows:
        axes.plot(
            seconds,
            accuracy,
            "s" if hides == "yes" else "o",
            color=OURS if name.startswith("memfhe") else OTHER,
        )
        offset = (0, 7 if hides == "yes" else -15)
        axes.annotate(name, (seconds, accuracy), offset, textcoords="offset points", ha="center")
    axes.set(
        xscale="log",
        xlim=(0.05, 2500),
        ylim=(0.82, 1.01),
        xlabel="seconds for one image",
        ylabel="accuracy",
    )
    axes.set_title("Grey: published, from other machines. Squares also hide the query.", size=10)
    report.figure(figure)
