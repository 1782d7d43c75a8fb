"""Experiment 7: MNIST beside the published figures for neural networks under TFHE."""

from matplotlib.figure import Figure

from benchmarks.paper import studies
from benchmarks.tools.measure import cloud_seconds
from benchmarks.tools.report import OTHER, OURS, Report

PUBLISHED = [  # as the paper quotes them
    ("The paper", 0.987, 4.98, "published: 2.2 GHz Core i7", "no"),
    ("NN-20", 0.971, 115.52, "published: 2.6 GHz Core i7", "yes"),
    ("NN-50", 0.947, 233.55, "published: 2.6 GHz Core i7", "yes"),
    ("NN-100", 0.830, 481.61, "published: 2.6 GHz Core i7", "yes"),
]

if __name__ == "__main__":
    report = Report()
    found = studies.mnist(report.data).run()
    agreement = found.agreement()
    (seconds,) = cloud_seconds(found.settings.shape(), [2])
    rows = [("memfhe", found.accuracy, seconds, "measured here", "no"), *PUBLISHED]
    report.table(
        ["System", "Accuracy", "Seconds", "Source", "Hides the query from the model's owner"],
        [(name, f"{accuracy:.4g}", f"{time:.2f}", *rest) for name, accuracy, time, *rest in rows],
        f"{studies.METHOD} It was {agreement:.4f}. The networks do a harder job: they hide the "
        "query from the model's owner, and memfhe's parties see it.",
    )
    figure = Figure((7, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, accuracy, time, _, hides in rows:
        axes.plot(
            time,
            accuracy,
            "s" if hides == "yes" else "o",
            color=OURS if name == "memfhe" else OTHER,
        )
        axes.annotate(name, (time, accuracy), (7, -3), textcoords="offset points")
    axes.set(xscale="log", xlim=(0.05, 2500), xlabel="seconds for one image", ylabel="accuracy")
    axes.set_title("Grey: published, from other machines. Squares also hide the query.", size=10)
    report.figure(figure)
