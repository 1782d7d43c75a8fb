"""Work out a new federation's settings from the summary of its sites."""

from collections.abc import Collection
from typing import Literal

import numpy as np

from memfhe.data.names import label_key, listing, sorted_labels
from memfhe.errors import DataError, InputError
from memfhe.remedies import option
from memfhe.settings.membership import MappingKind
from memfhe.settings.projection import Projection
from memfhe.settings.record import UNSURE_SHARE, Settings
from memfhe.settings.scaling import Indicator, Scaling, ScalingKind
from memfhe.settings.score_code import ScoreCode
from memfhe.summaries.class_statistics import ClassStatistics
from memfhe.summaries.summary import Summary

# Widths of vectors at which the affine mapping falls back on nearest rows, and those are too noisy.
_FOR_THE_PAPERS = range(129, 513)


def choose_settings(
    summary: Summary,
    scaling: ScalingKind | None = None,
    encoding: ScoreCode | None = None,
    *,
    mapping: MappingKind | Literal["auto"] = "auto",
    fills: bool = False,
    unsure: str | None = None,
    unsure_share: float = UNSURE_SHARE,
) -> Settings:
    """Choose a new federation's settings. The automatic mapping is the paper's for pixels."""
    numeric = [name for name in summary.features if name not in summary.categories]
    if empty := [name for name in numeric if not summary.filled(name)]:
        raise DataError(
            f"no row has a value for {listing(empty)}; leave that out with {option('ignore')}"
        )
    if (pin := summary.encoder) and scaling not in (None, "none"):
        raise InputError(f"an encoder's vectors are not scaled, so leave out {option('scaling')}")
    scaled, fills = Scaling.of(summary, "none" if pin else scaling), fills and not pin
    if mapping == "auto" and pin:
        mapping = "paper" if pin.width in _FOR_THE_PAPERS else "affine"
    elif mapping == "auto":
        pixels = scaled.kind == "pixels" or (summary.image and scaled.kind == "none")
        mapping = "paper" if pixels else "affine"
    if unsure is not None:
        if not label_key(unsure):
            raise InputError("the unsure label is empty")
        summary = summary.with_classes([unsure])
        (unsure,) = (c for c in summary.classes if label_key(c) == label_key(unsure))
    # A gap gets a column where it can reach a party as one, and the mapping gains by it.
    marked = (summary.features if fills else summary.categories) if mapping == "affine" else ()
    indicators = tuple(
        Indicator(feature=column.feature, value=column.value, share=mean)
        for column, mean in summary.columns().items()
        if column.value is not None or (column.gap and column.feature in marked)
    )
    settings = Settings(
        classes=summary.classes,
        features=summary.features,
        scaling=scaled,
        encoding=encoding or ScoreCode(),
        image=summary.image,
        white=summary.white,
        black=summary.black,
        mapping=mapping,
        categories={n: tuple(sorted_labels(c)) for n, c in summary.categories.items()},
        indicators=indicators,
        fill_values=summary.mean if fills else None,
        unsure=unsure,
        unsure_share=UNSURE_SHARE if unsure is None else unsure_share,
        encoder=pin,
        look=summary.look_under(summary.black, summary.white).round(3).tolist(),
    )
    if (mapping, scaled.kind) != ("affine", "standard") or summary.class_statistics is None:
        return settings
    projection = Projection.of(*scaled_statistics(settings, summary).covariances())
    return settings.model_copy(update={"projection": projection})


def scaled_statistics(settings: Settings, summary: Summary) -> ClassStatistics:
    """Return a summary's class statistics as those of scaled rows. A column that it lacks is 0."""
    assert summary.class_statistics is not None
    moments = settings.moments()
    means, deviations = np.array(list(moments.values())).T
    own, wanted = ([column.key() for column in some] for some in (summary.columns(), moments))
    same = np.array([[column == other for other in wanted] for column in own])
    return summary.class_statistics.transformed(same / deviations, -means / deviations)


def note_unsure(settings: Settings, classes: Collection[str]) -> list[str]:
    if settings.unsure not in classes:
        return []
    return [f"{settings.unsure!r} is a class already, and will also stand for rows that fit none"]
