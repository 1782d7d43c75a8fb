"""A made-up hospital table, with categories, a boolean and missing cells."""

import numpy as np

from memfhe.data import Dataset

FEATURES = ("age", "ward", "pressure", "smoker")
WARDS = ("east", "north", "west")


def patients(count=240, seed=0, wards=WARDS, gaps=0.1):
    """A patient is ill who is old or in the west ward, unless both. No one column tells."""
    random = np.random.default_rng(seed)
    old, ward = random.random(count) < 0.5, random.choice(wards, count)
    rows = np.empty((count, 4), object)
    rows[:, 0] = (40 + 30 * old + random.normal(0, 4, count)).round().tolist()
    rows[:, 1] = ward.tolist()
    rows[:, 2] = np.where(random.random(count) < gaps, np.nan, random.normal(120, 9, count).round())
    rows[:, 3] = (random.random(count) < 0.3).astype(float)
    labels = np.where(old != (ward == "west"), "ill", "well").astype(object)
    return Dataset(rows, FEATURES, labels, categories={"ward": tuple(sorted(wards))})


def write(path, data, order=(0, 1, 2, 3), **more):
    """As a CSV file, with `more` columns in front."""

    def cell(row, place):
        if FEATURES[place] == "smoker":
            return "yes" if row[place] else "no"
        return "" if row[place] != row[place] else str(row[place])

    lines = [[*more, *(FEATURES[place] for place in order), "state"]]
    for row, label, *others in zip(data.rows, data.labels, *more.values(), strict=True):
        lines.append([*others, *(cell(row, place) for place in order), label])
    path.write_text("".join(",".join(line) + "\n" for line in lines))
