"""What a prediction gives the user."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Prediction:
    """A long batch takes several queries; `seconds` and `bytes` are then sums over them."""

    labels: list[str] = field(repr=False)
    parties: list[str]  # counted for every row
    missing: dict[str, str]  # why each other party was not
    query_ids: list[str]  # as the members' audit logs have them
    seconds: dict[str, float]  # of the stages: open, vote, tournament, decrypt
    party_seconds: dict[str, float]  # until each counted party's receipt
    bytes: dict[str, int]  # request (to one party), vote (from one party), result


def combine(parts: Sequence[Prediction]) -> Prediction:
    labels = [label for part in parts for label in part.labels]
    rows_missed: Counter[str] = Counter()
    reasons: dict[str, str] = {}
    seconds: Counter[str] = Counter()
    party_seconds: Counter[str] = Counter()
    sizes: Counter[str] = Counter()
    for part in parts:
        rows_missed.update(dict.fromkeys(part.missing, len(part.labels)))
        reasons |= part.missing
        seconds.update(part.seconds)
        party_seconds.update(part.party_seconds)
        sizes.update(part.bytes)
    for name, count in rows_missed.items():
        if count < len(labels):
            reasons[name] += f" (for {count} of {len(labels)} rows)"
    return Prediction(
        labels,
        [name for name in parts[0].parties if name not in reasons],
        reasons,
        [query_id for part in parts for query_id in part.query_ids],
        dict(seconds),
        dict(party_seconds),
        dict(sizes),
    )
