"""Made-up hospitals whose patients' true risks are known, and their codebook."""

import csv

import numpy as np

from memfhe.data import Dataset

CODEBOOK = """column,low,high,values,unit,description
patient_id,,,id,,
age,30,90,,years,Age
glucose,70,200,,mg/dL,
smoker,,,no; yes,,
ward,,,east; north; west,,
state,,,ill; well,,State after 30 days
"""
FEATURES, WARDS = ("age", "glucose", "smoker", "ward"), ("east", "north", "west")


def risks(data):
    age, glucose, smoker, ward = data.rows.T
    logits = (age - 60) / 12 + (glucose - 130) / 40 + smoker + (ward == "west") - 1.5
    return 1 / (1 + np.exp(-logits.astype(float)))


def cohort(count, seed=0):
    random, rows = np.random.default_rng([seed, count]), np.empty((count, 4), object)
    rows[:, 0] = random.normal(60, 14, count).round(3).tolist()
    rows[:, 1] = random.normal(130, 30, count).round(3).tolist()
    rows[:, 2] = (random.random(count) < 0.3).astype(float).tolist()
    rows[:, 3] = random.choice(WARDS, count).tolist()
    ill = random.random(count) < risks(Dataset(rows, FEATURES))
    labels = np.where(ill, "ill", "well").astype(object)
    ids = (random.permutation(count) + (seed + 1) * 100_000).astype(str).astype(object)
    return Dataset(rows, FEATURES, labels, ids, categories={"ward": WARDS})


def write(path, data, **more):
    """As a CSV file, with any ids first and `more` columns at the end."""
    columns = {} if data.ids is None else {"patient_id": data.ids}
    columns |= dict(zip(FEATURES, data.rows.T, strict=True))
    columns |= {data.time[0]: data.labels["time"]} if data.time else {}
    columns |= {data.label or "state": data.without_times().labels} | more
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return path
