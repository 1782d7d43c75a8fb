"""`evaluate`: score a party's model alone, or with a user's kit the whole federation."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe_cli.options.asking import ASKING, HIDING, add_asking, asking, tell_of
from memfhe_cli.options.common import add_json, add_kit, given, kit_from, note_unused
from memfhe_cli.options.reading import add_forgetting, add_reading, read, read_options
from memfhe_cli.options.values import class_share
from memfhe_cli.output import evaluation, note, report

if TYPE_CHECKING:
    from memfhe.arrays import Array
    from memfhe.data import Dataset
    from memfhe.protocol.members.kit import Kit
    from memfhe_user import Prediction


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    add_json(parser)
    add_forgetting(parser)
    add_reading(parser)
    add_asking(parser)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="rows with their true labels")
    add(
        "--sensitivity",
        type=class_share,
        metavar="CLASS=SHARE",
        help="find the least --favour with which that share of the class is found",
    )
    add("--beside", type=Path, metavar="PARTY_KIT", help="compare with that party alone")
    add(
        "--plot", type=Path, metavar="FILE", help="with scores: draw the ROC and calibration curves"
    )


def run(arguments: Namespace) -> None:
    from memfhe.scoring.assessment import assess
    from memfhe_cli.options.remembering import read_own

    kit = kit_from(arguments)
    if kit.role == "cloud":
        raise InputError(f"{kit.path} is a cloud's kit, and this needs a party's or a user's")
    settings = kit.federation.settings
    parts: list[evaluation.Part] = []
    if kit.role == "party":
        if asked := given(arguments, *HIDING, "--sensitivity", "--beside", "--plot"):
            raise InputError(f"{asked[0]} needs a user's kit, and {kit.path} is a party's")
        note_unused(arguments, "with a party's kit, which asks nobody", *ASKING, "--show-rows")
        data, _ = read_own(arguments, kit, arguments.data, settings.data_schema)
        labels, subject = _alone(kit, data), f"{kit.name} alone"
    else:
        note_unused(arguments, "with a user's kit, which remembers none", "--forget-options")
        data = read(arguments.data, read_options(arguments), settings.data_schema)
        labels, parts = _together(arguments, kit, data)
        subject = "the federation, under encryption,"
    found = assess(data.required_labels(), labels, settings.unsure)
    note(*found.warnings)
    parts.insert(0, evaluation.accuracy(found, kit.federation.settings.classes, subject))
    fields = {key: value for some, _ in parts for key, value in some.items()}
    report(arguments, fields, *(line for _, lines in parts for line in lines))


def _alone(kit: Kit, data: Dataset) -> Array:
    import numpy as np

    from memfhe_party import Party

    return np.array(Party(kit.path).predict(data.rows), object)


def _together(arguments: Namespace, kit: Kit, data: Dataset) -> tuple[Array, list[evaluation.Part]]:
    """All that can be wrong with the options is found before any quota is spent."""
    import numpy as np

    from memfhe.protocol.members.kit import Kit
    from memfhe.scoring.risk import Risk, by_class
    from memfhe_cli.output.plot import check_can_plot, plot_risk

    if arguments.plot:
        check_can_plot(arguments.plot)
        if arguments.show_rows or arguments.release == "labels":
            raise InputError("--plot draws probabilities, which come only with scores")
        arguments.release = "scores"
    if party := arguments.beside and Kit(arguments.beside, "party"):
        if party.federation.id != kit.federation.id:
            raise InputError(f"{party.path} belongs to another federation")
        alone = _alone(party, data)

    prediction, parts = _ask(arguments, kit, data)
    tell_of(prediction)
    truth, labels = data.required_labels(), np.array(prediction.labels, object)
    if prediction.probabilities:
        risk = Risk.of(truth, prediction.probabilities)
        parts.append((vars(risk), evaluation.describe_risk(risk.auc, risk.brier)))
        if arguments.plot:
            plot_risk(arguments.plot, by_class(truth, prediction.probabilities))
    if party:
        parts.append(evaluation.gain(party.name, alone == truth, labels == truth))
    keys = ("circuit", "hidden", "parties", "missing", "incomplete_rows", "unavailable_classes")
    fields = {key: getattr(prediction, key) for key in (*keys, "probabilities", "notes")}
    return labels, [(fields | {"auc": None, "brier": None}, []), *parts]


def _ask(arguments: Namespace, kit: Kit, data: Dataset) -> tuple[Prediction, list[evaluation.Part]]:
    import numpy as np

    from memfhe_user.thresholds import find_threshold
    from memfhe_user.wishes import read_favour

    settings, truth = kit.federation.settings, data.required_labels()
    favour = {
        settings.class_named(c): amount for c, amount in read_favour(arguments.favour).items()
    }
    if arguments.sensitivity is None:
        with asking(arguments) as predict:
            return predict(data.rows), [({"favour": favour}, [])]
    name, share = settings.class_named(arguments.sensitivity[0]), arguments.sensitivity[1]
    if arguments.show_rows:
        raise InputError("--sensitivity does not go with --show-rows")
    if name in favour:
        raise InputError(f"--sensitivity finds the favour for {name!r}, so give it none")
    if not len(members := np.flatnonzero(truth == name)):
        raise InputError(f"{arguments.data} has no row of the class {name!r}")
    scores = (arguments.release or kit.federation.release) == "scores"
    with asking(arguments) as predict:
        found = find_threshold(
            predict, data.rows, members, name, share, others=favour, scores=scores
        )
    labels = np.array(found.prediction.labels, object)
    return found.prediction, [evaluation.threshold(found, name, truth, labels)]
