from argparse import Namespace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import memfhe
from memfhe.errors import InputError
from memfhe_cli.options.asking import ASKING, asking, options_from, tell_of
from memfhe_cli.options.common import DATA, JSON, PLOT, given, note_unused
from memfhe_cli.options.declaring import Option, Subject, repeatable, takes
from memfhe_cli.options.reading import FORGETTING, READING, read, read_options, read_remembering
from memfhe_cli.options.source import ANY_KIT, MODEL, source_from
from memfhe_cli.options.values import class_share
from memfhe_cli.output import note, report

if TYPE_CHECKING:
    from memfhe.protocol.members.kit import Kit
    from memfhe.settings.record import Settings
    from memfhe_cli.output.measured import Measured
    from memfhe_user.offline import Offline

_ONLY_A_USERS = ["--hide-rows", "--favour", "--threshold", "--release", "--sensitivity"]
_ONLY_A_USERS += ["--beside", "--plot", "--explain"]
_OF_TRUE_VALUES = "--at", "--no-strict"  # which a party takes too, for a time or a number


@DATA.but("rows with their true labels")
@takes(ANY_KIT.but("a user's kit, or a party's for its own model (or MEMFHE_KIT)"), MODEL)
@Option("--beside KIT", "compare with the party of that kit alone")
@repeatable("--by COLUMN", "measure each subgroup of this column too, a feature or not")
@Option(
    "--sensitivity CLASS=SHARE",
    "find the least --favour with which that share of the class is found",
    Subject.ANSWERS,
    type=class_share,
)
@takes(JSON, *ASKING, *READING, FORGETTING)
@PLOT.but("draw ROC, calibration and decision curves, or a number against its estimates")
def run(arguments: Namespace) -> None:
    from memfhe.protocol.members.kit import Kit

    source = source_from(arguments, role=None)
    if not isinstance(source, Kit) or source.role == "user":
        _together(arguments, source)
    elif source.role == "party":
        _alone(arguments, source)
    else:
        raise InputError(f"{source.path} is a cloud's kit, and this needs a party's or a user's")


def _alone(arguments: Namespace, kit: "Kit") -> None:
    from memfhe.outcomes.time_to_event import ON_COMPETING_RISKS
    from memfhe_cli.output.evaluation import alone
    from memfhe_party.training import note_trained_on
    from memfhe_user.options import QueryOptions
    from memfhe_user.true_values import check_true_values

    if asked := given(arguments, *_ONLY_A_USERS):
        raise InputError(f"{asked[0]} needs a user's kit, and {arguments.kit} is a party's")
    kind = _measured(settings := kit.federation.settings)
    unused = (option for option in ASKING if not (kind and str(option) in _OF_TRUE_VALUES))
    note_unused(arguments, "with a party's kit, which asks nobody", *unused)
    data, _ = read_remembering(arguments, kit, trains=False)
    party, notes = memfhe.Party(kit.path), list[str]()
    if kind:
        options = QueryOptions(at=arguments.at, strict=arguments.strict)
        notes += check_true_values(kit.method, data, options)
        answers = party.estimate(data.rows, at=options.at)
        measured = kind.of_party(settings, options, data, answers)
        notes += measured.doubts()
        notes += [ON_COMPETING_RISKS] if settings.follow_up else []
        note(*notes)
        fields, lines = measured.alone(kit.name)
    else:
        fields, lines = alone(data, party.predict(data.rows), settings, kit.name)
    note(*note_trained_on(kit, data.rows))
    fields |= {"notes": notes} if notes else {}
    report(arguments, fields | _stamp(kit.federation.fingerprint) | {"alone": kit.name}, *lines)


def _measured(settings: "Settings") -> "type[Measured] | None":
    """Return what evaluates the outcome, unless that is one of some classes."""
    from memfhe_cli.output.measured_numbers import MeasuredNumbers
    from memfhe_cli.output.measured_times import MeasuredTimes

    kinds: dict[str, type[Measured]] = {"time": MeasuredTimes, "number": MeasuredNumbers}
    return kinds.get(settings.outcome.kind)


def _stamp(fingerprint: str) -> dict[str, str]:
    """Return the fields that tell a report what was evaluated, and when."""
    return {"fingerprint": fingerprint, "date": f"{datetime.now(UTC):%Y-%m-%d}"}


def _together(arguments: Namespace, source: "Kit | Offline") -> None:
    from memfhe.protocol.members.kit import Kit
    from memfhe_cli.output import evaluation, plot
    from memfhe_party.training import note_trained_on
    from memfhe_user.evaluation import evaluate

    if isinstance(source, Kit):
        federation, fingerprint = source.federation.id, source.federation.fingerprint
    else:
        federation, fingerprint = source.model.federation, source.model.fingerprint
    beside: tuple[str, Any] | None = None
    notes = list[str]()
    note_unused(arguments, "with a user's kit, which remembers none", "--forget-options")
    data = read(arguments.data, read_options(arguments), source.schema())
    if arguments.plot:
        plot.check_can_plot(arguments.plot)
        if arguments.show_rows or arguments.release == "labels":
            raise InputError("--plot draws probabilities, which come only with scores")
        arguments.release = "scores"
    options, settings = options_from(arguments), source.method.settings
    kind = _measured(settings)
    if party := arguments.beside and Kit(arguments.beside, "party"):
        if party.federation.id != federation:
            raise InputError(f"{party.path} belongs to another federation")
        if kind and (options.release or source.method.release) == "labels":
            raise InputError("--beside compares risks or estimates, which come only with scores")
        own = memfhe.Party(party.path)
        beside = (
            party.name,
            own.estimate(data.rows, at=options.at) if kind else own.predict(data.rows),
        )
        notes = note_trained_on(party, data.rows)
        if party.method.noisy:
            notes.append(
                f"{party.name} alone is its noisy vote, and not the best model that it could fit "
                "to its own rows; `memfhe simulate --party-column` gives the gain over that"
            )
        note(*notes)
    with asking(arguments) as predict:
        found = evaluate(predict, source, options, data, arguments.sensitivity)
    tell_of(prediction := found.prediction)
    if kind:
        measured = kind.of_query(settings, options, data, found)
        note(*(doubts := measured.doubts()))
        notes += doubts
        fields, lines = measured.together(beside)
    else:
        answers = evaluation.Answers(data, found, options, settings)
        fields, lines = evaluation.together(answers, beside)
    report(arguments, fields | _stamp(fingerprint) | {"notes": [*prediction.notes, *notes]}, *lines)
    if arguments.plot and kind:
        measured.plot(arguments.plot)
    elif arguments.plot and answers.measures:
        plot.plot_risk(arguments.plot, answers)
