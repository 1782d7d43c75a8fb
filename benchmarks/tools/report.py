"""A benchmark's command line, and the table and figure that it writes."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from memfhe.files import atomic_writer, write_atomically

OURS, OTHER, THIRD = "#1f5fbf", "#9aa3af", "#d98e04"


class Report:
    def __init__(self, *, needs_data: bool = True) -> None:
        main = sys.modules["__main__"]
        parser = argparse.ArgumentParser(description=main.__doc__)
        if needs_data:
            parser.add_argument("data", type=Path, help="laid out as docs/results.md says")
        parser.add_argument("--output", type=Path, default=Path("results"))
        arguments = parser.parse_args()
        self.data: Path = arguments.data.resolve() if needs_data else Path()
        arguments.output.mkdir(parents=True, exist_ok=True)
        self._stem = arguments.output / Path(main.__file__ or "").stem
        self._text = ""

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], note: str = ""
    ) -> None:
        lines = [header, ["---"] * len(header), *([_cell(value) for value in row] for row in rows)]
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{note}\n\n"
        print(text, end="", flush=True)
        self._text += text
        write_atomically(self._stem.with_suffix(".md"), self._text, private=False)

    def figure(self, figure: Figure, suffix: str = "") -> None:
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
        with atomic_writer(Path(f"{self._stem}{suffix}.png"), private=False) as file:
            figure.savefig(file, format="png", dpi=100)

    def bars(self, title: str, names: Sequence[str], series: dict[str, Sequence[float]]) -> None:
        """Accuracies side by side. A NaN leaves a gap."""
        figure = Figure((8, 1.3 + 0.25 * len(names) * len(series)), layout="constrained")
        axes, height = figure.subplots(), 0.8 / len(series)
        for number, (label, values) in enumerate(series.items()):
            places = [place - 0.4 + (number + 0.5) * height for place in range(len(names))]
            colour = (OURS, OTHER, THIRD)[number]
            drawn = axes.barh(places, values, height, label=label, color=colour)
            axes.bar_label(drawn, fmt="%.4f", padding=3, fontsize=9)
        axes.set(title=title, xlim=(0, 1.1), yticks=range(len(names)), yticklabels=names)
        axes.set_ylim(len(names) - 0.5, -0.5)
        figure.legend(loc="outside lower center", ncols=len(series), frameon=False)
        self.figure(figure)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.4f}"
    return str(value)
