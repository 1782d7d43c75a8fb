"""From sites' exact summaries to one, and to the settings that follow from it."""

from collections.abc import Collection, Mapping

import numpy as np

from memfhe.agreement.sites import moments_of
from memfhe.data.embedding.pin import difference
from memfhe.errors import InputError
from memfhe.methods.choices import Choices
from memfhe.remedies import option
from memfhe.settings.choosing import choose_settings, note_unsure
from memfhe.settings.describing import described
from memfhe.settings.record import Settings
from memfhe.summaries.merging import merge_summaries
from memfhe.summaries.summary import Summary


def pool(sites: Mapping[str, Summary]) -> tuple[Summary, list[str]]:
    """Merge the sites so that no rows count twice, and note those that would have."""
    if not sites:
        raise InputError(
            f"{option('like')} is needed: a sample of the data, or each party's summary"
        )
    repeated = _repeated(sites)
    names = [name for name in sites if name not in repeated]
    notes = [
        f"the rows of {name} are in {other} too, and count once" for name, other in repeated.items()
    ]
    return merge_summaries([sites[name] for name in names], names), notes


def settings_for(
    summary: Summary, parties: Collection[str], choices: Choices, were_sent: bool
) -> tuple[Settings, list[str]]:
    """Choose settings, and advise on them. Sites whose summaries `were_sent` could send more."""
    summary = summary.with_classes(choices.classes) if choices.classes else summary
    choices.check_encoder(summary.encoder)
    settings = choose_settings(
        summary,
        choices.scaling,
        choices.encoding,
        mapping=choices.mapping,
        fills=choices.fills,
        unsure=choices.unsure,
        unsure_share=choices.unsure_share,
    )
    advice = note_unsure(settings, summary.classes)
    lacks = summary.class_statistics is None and not summary.encoder
    if settings.mapping == "affine" and lacks and were_sent:
        advice.append(
            "summaries made with --class-statistics would make tables a little more accurate"
        )
    if not settings.fills and summary.missing.keys() - summary.categories.keys():
        fill = option("missing", "fill")
        advice.append(f"the data has gaps, yet without {fill} here, a row with one will be refused")
    return described(settings, choices.describe, parties) if choices.describe else settings, advice


def _repeated(sites: Mapping[str, Summary]) -> dict[str, str]:
    """Find the sites that only repeat another's rows, or all the others' together, and whose.

    Of two alike, one with class statistics stays.
    """
    kept, found = dict[str, Summary](), {}
    for name, site in sorted(sites.items(), key=lambda s: not s[1].class_statistics):
        if same := [other for other in kept if _same_rows(site, kept[other])]:
            found[name] = same[0]
        else:
            kept[name] = site
    if len(kept) > 2:
        whole = kept.pop(name := max(kept, key=lambda name: kept[name].count))
        parts = [*kept.values()]
        adds_up = whole.count == sum(part.count for part in parts)
        if adds_up and _same_rows(whole, merge_summaries(parts, [*kept])):
            found |= dict.fromkeys(kept, name) if whole.class_statistics else {name: "the rest"}
    return found


def _same_rows(one: Summary, other: Summary) -> bool:
    if len({(s.count, frozenset(s.features), frozenset(s.classes)) for s in (one, other)}) > 1:
        return False
    if one.noisy or other.noisy or difference(one.encoder, other.encoder):
        return one == other  # whose means say nothing
    ours, theirs = (np.array(moments_of([site], one.features)) for site in (one, other))
    return one.categories == other.categories and np.allclose(ours, theirs, 1e-9, 1e-12)
