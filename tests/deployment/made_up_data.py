"""A tiny data folder of made-up rows, in the layout that the benchmarks read."""

import gzip

import numpy as np
import pandas as pd
from PIL import Image
from scipy.special import expit

DIGITS = (0, 1, 8, 9)  # the last two are those that `unsure` leaves out of training
GROCERIES = ("candy", "jam", "sugar")  # one for each party


def write_data(folder):
    random = np.random.default_rng(0)

    def place(name):
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        return path

    for name, table in tables(random).items():
        table.to_csv(place(f"{name}.csv"), index=False)
    for name, arrays in archives(random).items():
        np.savez(place(f"{name}.npz"), **arrays)
    for part, count in (("train", 120), ("t10k", len(DIGITS))):
        labels = np.resize(DIGITS, count)
        place(f"mnist/{part}-images-idx3-ubyte.gz").write_bytes(idx(images(random, labels)))
        place(f"mnist/{part}-labels-idx1-ubyte.gz").write_bytes(idx(labels))
    for name, image in zip(GROCERIES, images(random, np.arange(3)), strict=True):
        Image.fromarray(image).save(place(f"groceries/images/{name}/1.png"))
    return folder


def tables(random):
    def patients(count, sites=0):
        """Return their columns, and the logits of their risks."""
        age, pulse = random.normal(size=(2, count))
        smokes = random.integers(2, size=count)
        columns = {"site": [f"s{row % sites}" for row in range(count)]} if sites else {}
        columns |= {"age": (60 + 10 * age).round(), "pulse": (80 + 9 * pulse).round()}
        return pd.DataFrame(columns | {"smokes": smokes}), 2 * age + pulse + 2 * smokes - 1.5

    def of_classes(count, sites=0, cuts=(0,)):
        table, logits = patients(count, sites)
        return table.assign(outcome=np.digitize(logits + random.logistic(size=count), cuts))

    timed, logits = patients(400, sites=4)
    ends, lost = random.exponential([200 / expit(logits), np.full(len(timed), 2000)])
    timed = timed.assign(time=np.minimum(ends, lost).round(), event=(ends < lost).astype(int))
    weighed, logits = patients(400)
    return {
        "tables/heart4": of_classes(240, sites=4),
        "tables/grades": of_classes(120, cuts=(-1.5, 1)),
        "sites/burn": of_classes(1200, sites=5),
        "sites/gusto": of_classes(1200, sites=3),
        "outcomes/lung": timed,
        "outcomes/birthweight_chds": weighed.assign(grams=random.normal(3300 + 150 * logits, 200)),
        "hrv/gudb": beats(random),
    }


def beats(random):
    """Each of two subjects rests and is then stressed, for 110 beats each time."""
    subjects, stressed = np.divmod(np.arange(4).repeat(110), 2)
    tasks = np.array(["sitting", "maths"])[stressed]
    intervals = random.integers(700, 900, len(stressed)) - 60 * stressed
    return pd.DataFrame({"subject": subjects, "task": tasks, "rr_ms": intervals})


def archives(random):
    def vectors(count):
        classes = np.arange(count) % len(GROCERIES)
        return {"X": random.normal(3 * np.eye(8)[classes]), "y": np.array(GROCERIES)[classes]}

    lungs = {}
    for part, count in (("train", 40), ("test", 8)):
        labels = np.arange(count, dtype=np.uint8) % 2
        lungs |= {f"{part}_images": images(random, labels), f"{part}_labels": labels[:, None]}
    test = {"test": np.arange(60) >= 48}
    return {
        "groceries/train": vectors(90),
        "groceries/test": vectors(6),
        "encoded/groceries-dinov2": vectors(60) | test,
        "encoded/abstracts-minilm": vectors(60) | test,
        "encoded/pneumonia-28": lungs,
    }


def images(random, labels):
    """Each has 10 × 10 pixels, and its label says which line of them is bright."""
    bright = np.arange(10)[:, None] == labels[:, None, None]
    return (random.integers(60, size=(len(labels), 10, 10)) + 190 * bright).astype(np.uint8)


def idx(array):
    header = bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes()
    return gzip.compress(header + array.astype(np.uint8).tobytes())
