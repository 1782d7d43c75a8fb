"""`simulate`: show what a federation would gain, without servers."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import ReadOptions, Schema
from memfhe.errors import InputError
from memfhe.methods.kinds import KINDS
from memfhe_cli.options.common import add_json, note_unused
from memfhe_cli.options.encoder import add_encoder, encoder_from
from memfhe_cli.options.kind import add_kind
from memfhe_cli.options.reading import add_reading, read_options, read_sited
from memfhe_cli.options.scoring import add_scoring, scoring_from
from memfhe_cli.options.training import add_training, model_from, note_unused_training, privacy_from
from memfhe_cli.options.values import count, natural, positive
from memfhe_cli.output import note, report

if TYPE_CHECKING:
    from memfhe.arrays import Array
    from memfhe.data import Dataset


def add_options(parser: ArgumentParser) -> None:
    add_json(parser)
    add_reading(parser)
    add_scoring(parser)
    add_training(parser)
    add_kind(parser, "what to report, with those that protect less beside it")
    add_encoder(parser)
    add = parser.add_argument
    add("data", type=Path, metavar="TRAIN", help="labelled rows, to divide among the parties")
    add("--test", type=Path, help="rows to test on (default: held out from TRAIN)")
    add("--test-labels", type=Path, metavar="FILE", help="as --labels, for TEST")
    add("--test-sheet", metavar="SHEET", help="as --sheet, for TEST")
    add("--group", metavar="COLUMN", help="hold out whole patients (default: by ids that repeat)")
    words = "as for a private party; without ids, each row counts as a patient here anyway"
    add("--rows-are-patients", action="store_true", help=words)
    add("--parties", type=count, metavar="K", help="how many parties to imagine")
    add("--party-column", metavar="COLUMN", help="instead, the column that names each row's party")
    words = "how the K parties' rows differ (default: iid, which is evenly)"
    add("--split", choices=["iid", "by-class", "dirichlet"], help=words)
    add("--alpha", type=positive, default=0.5, help="dirichlet: less is more skewed (0.5)")
    add("--repeats", type=count, default=1, metavar="N", help="shuffle and test so many times (1)")
    add("--audit", action="store_true", help="test how many patients a cheat could pick out")
    words = "refuse a follow-up time as a feature, unless a codebook lists it (the default)"
    add("--strict", action=BooleanOptionalAction, default=True, help=words)
    add("--encrypted", type=natural, default=0, metavar="N", help="check N rows under encryption")
    add("--plot", type=Path, metavar="FILE", help="draw the results (PNG, SVG or PDF)")


def run(arguments: Namespace) -> None:
    from memfhe.methods.registry import method_for
    from memfhe.settings.codebook.reading import read_codebook
    from memfhe_cli.output import simulation as shown
    from memfhe_cli.output.plot import check_can_plot, plot_gain
    from memfhe_cli.output.sites import as_json
    from memfhe_party import simulate
    from memfhe_party.simulation.codebooks import without_columns

    if arguments.plot:
        check_can_plot(arguments.plot)
    if arguments.parties is None and arguments.party_column is None:
        raise InputError("give --parties K, or --party-column COLUMN")
    if arguments.party_column is not None and arguments.split:
        raise InputError("--party-column gives the real split, so leave out --split")
    if arguments.group and arguments.test:
        raise InputError("--group chooses the test rows, so it does not go with --test")
    method = method_for(arguments.kind or KINDS[0], privacy=arguments.epsilon)
    privacy = privacy_from(arguments, arguments.seed)
    if arguments.split != "dirichlet":
        note_unused(arguments, "without --split dirichlet", "--alpha")
    if arguments.test is None:
        note_unused(arguments, "without --test", "--test-labels", "--test-sheet")
    scoring, schema = scoring_from(arguments), encoder_from(arguments, [arguments.data])
    by_codebook = bool(arguments.codebook) or "codebook" in method.takes  # which allows gaps
    schema = replace(schema, fills=by_codebook or arguments.missing == "fill")
    if arguments.codebook:
        codebook = read_codebook(arguments.codebook, arguments.label, schema.encoder)[0]
        codebook = without_columns(codebook, _no_features(arguments))
        schema = replace(codebook.data_schema, home=schema.home)
    train, sites = _read(arguments, arguments.data, read_options(arguments), schema)
    test, test_sites = _read_test(arguments, train, schema) if arguments.test else (None, None)
    found = simulate(
        train,
        _parties(arguments, sites),
        test=test,
        test_parties=test_sites,
        split=arguments.split or "iid",
        alpha=arguments.alpha,
        seed=arguments.seed,
        model=model_from(arguments),
        privacy=privacy,
        encrypted=arguments.encrypted,
        kind=method.kind,
        repeats=arguments.repeats,
        groups=train.ids if arguments.group else None,
        label=train.label if arguments.label else None,
        private=arguments.private,
        codebook=arguments.codebook,
        audit=arguments.audit,
        strict=arguments.strict,
        **scoring,
    )
    note_unused_training(arguments, found.mapping)
    note(*found.notes)
    report(arguments, shown.as_json(found), *shown.as_text(found))
    if arguments.plot:
        plot_gain(arguments.plot, shown.bars(found), shown.per_class(found), as_json(found))


def _no_features(arguments: Namespace) -> list[str]:
    """Return the columns that options give another use. An entry may be a name with a comma."""
    listed = (name for entry in arguments.ignore for name in (entry, *entry.split(",")))
    return [*listed, *filter(None, [arguments.group, arguments.id_column, arguments.party_column])]


def _read(
    arguments: Namespace, path: Path, options: ReadOptions, schema: Schema
) -> tuple[Dataset, Array | None]:
    """The rows, with their patients as ids, and each row's party."""
    party = arguments.party_column
    ids = options.id_column or (party if schema.patients is None else None)
    ignore = (*options.ignore, *{party} - {ids, None})
    return read_sited(path, replace(options, id_column=ids, ignore=ignore), schema, True, party)


def _parties(arguments: Namespace, sites: Array | None) -> int | Array:
    from memfhe.data.names import label_key

    if sites is None:
        return int(arguments.parties)
    named = len({label_key(site) for site in set(sites)})
    if arguments.parties not in (None, named):
        raise InputError(f"{arguments.party_column!r} names {named} parties; leave out --parties")
    return sites


def _read_test(arguments: Namespace, train: Dataset, usual: Schema) -> tuple[Dataset, Array | None]:
    from memfhe.settings.choosing import choose_settings, note_unsure
    from memfhe.summaries.summary import Summary

    summary = Summary.of(train)
    settings = choose_settings(summary, fills=usual.fills, **scoring_from(arguments))
    note(*note_unsure(settings, summary.classes))
    schema = replace(settings.data_schema, classes=(), home=usual.home)
    sheet = arguments.test_sheet or arguments.sheet
    options = replace(read_options(arguments), labels=arguments.test_labels, sheet=sheet)
    return _read(arguments, arguments.test, options, schema)
