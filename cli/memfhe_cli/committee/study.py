"""Write a study's page: an exported model, and how it did at the sites."""

import numpy as np

from memfhe.study.curves import average_risks, curves_of
from memfhe_cli.committee import axes
from memfhe_cli.committee.findings import Findings
from memfhe_cli.committee.rendering import render

_MOST_COLUMNS, _MOST_VALUES, _MOST_CLASSES = 30, 10, 4  # that are drawn


def study_page(found: Findings, intended_use: str) -> str:
    model, curves = found.model, curves_of(found.model)
    classes = model.settings.classes
    largest = np.argsort(model.sums.counts)[::-1][:_MOST_CLASSES].tolist()
    shown = [classes.index(found.event)] if found.event else largest
    drawn = [curve.thinned(_MOST_VALUES) for curve in curves[:_MOST_COLUMNS]]
    highest = max((curve.bounds[:, shown].max() for curve in drawn), default=1)
    return render(
        "study.html",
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
        shown=shown,
        average=average_risks(model) if curves else None,
        risks=axes.risk_axis(float(highest)),
        axes=axes,
    )
