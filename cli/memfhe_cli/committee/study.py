"""Write a study's page: an exported model, and how it did at the sites."""

from memfhe.outcomes.time_to_event import ON_COMPETING_RISKS
from memfhe.study.counting.quantity import LARGEST_ERROR
from memfhe.study.curves import average_answers, curves_of
from memfhe_cli.committee import axes
from memfhe_cli.committee.findings import Findings
from memfhe_cli.committee.rendering import render

_MOST_COLUMNS, _MOST_VALUES = 30, 10  # that are drawn


def study_page(found: Findings, intended_use: str) -> str:
    model, topic, curves = found.model, found.topic, curves_of(found.model)
    drawn = [curve.thinned(_MOST_VALUES) for curve in curves[:_MOST_COLUMNS]]
    bounds = [float(end) for curve in drawn for end in curve.bounds[:, topic.shown].flat] or [0, 1]
    return render(
        "study.html",
        topic=topic,
        found=found,
        model=model,
        settings=model.settings,
        fingerprint=model.fingerprint,
        private=True,
        contributors=model.method.contributors,
        intended_use=intended_use,
        voters_share=model.sums.share(model.whole_weights),
        curves=curves,
        drawn=drawn,
        shown=topic.shown,
        average=average_answers(model) if curves else None,
        vertical=topic.axis(min(bounds), max(bounds)),
        on_competing_risks=ON_COMPETING_RISKS,
        largest_error=LARGEST_ERROR,
        axes=axes,
    )
