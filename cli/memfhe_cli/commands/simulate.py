"""`simulate`: show what a federation would gain, without servers."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe_cli.options.common import add_json, note_unused
from memfhe_cli.options.reading import add_reading, read, read_options
from memfhe_cli.options.scoring import add_scoring, read_sample, scoring_from, settings_from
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
    add = parser.add_argument
    add("data", type=Path, metavar="TRAIN", help="labelled rows, to divide among the parties")
    add("--test", type=Path, help="rows to test on (default: held out from TRAIN)")
    add("--test-labels", type=Path, metavar="FILE", help="as --labels, for TEST")
    add("--parties", type=count, metavar="K", help="how many parties to imagine")
    add("--party-column", metavar="COLUMN", help="instead, the column that names each row's party")
    add(
        "--split",
        choices=["by-class", "iid", "dirichlet"],
        help="how the K parties' rows differ (default: by-class)",
    )
    add("--alpha", type=positive, default=0.5, help="dirichlet: less is more skewed (0.5)")
    add("--repeats", type=count, default=1, metavar="N", help="shuffle and test so many times (1)")
    add("--hide-rows", action="store_true", help="report hidden rows, with shown rows beside them")
    add("--encrypted", type=natural, default=0, metavar="N", help="check N rows under encryption")
    add("--plot", type=Path, metavar="FILE", help="draw the results (PNG, SVG or PDF)")


def run(arguments: Namespace) -> None:
    from memfhe_cli.output import simulation as shown
    from memfhe_cli.output.plot import check_can_plot, plot_gain
    from memfhe_party import simulate

    if arguments.plot:
        check_can_plot(arguments.plot)
    if arguments.parties is None and arguments.party_column is None:
        raise InputError("give --parties K, or --party-column COLUMN")
    if arguments.party_column is not None:
        if arguments.split:
            raise InputError("--party-column gives the real split, so leave out --split")
        # The party is read as a row's id is, and the ids themselves are of no use here.
        arguments.ignore = [*arguments.ignore, *filter(None, [arguments.id_column])]
        arguments.id_column = arguments.party_column
    if arguments.split != "dirichlet":
        note_unused(arguments, "without --split dirichlet", "--alpha")
    if arguments.test is None:
        note_unused(arguments, "without --test", "--test-labels")
    scoring, train = scoring_from(arguments), read_sample(arguments, arguments.data)
    test = arguments.test and _read_test(arguments, train)
    found = simulate(
        train,
        _parties(arguments, train),
        test=test,
        test_parties=test.ids if test and arguments.party_column else None,
        split=arguments.split or "by-class",
        alpha=arguments.alpha,
        seed=arguments.seed,
        model=model_from(arguments),
        privacy=privacy_from(arguments, arguments.seed),
        encrypted=arguments.encrypted,
        hide_rows=arguments.hide_rows,
        repeats=arguments.repeats,
        **scoring,
    )
    note_unused_training(arguments, found.mapping)
    note(*found.notes)
    if arguments.plot:
        plot_gain(arguments.plot, shown.bars(found), shown.per_class(found))
    report(arguments, shown.as_json(found), *shown.as_text(found))


def _parties(arguments: Namespace, train: Dataset) -> int | Array:
    from memfhe.data.names import label_key

    if arguments.party_column is None or train.ids is None:
        return int(arguments.parties)
    named = len({label_key(site) for site in set(train.ids)})
    if arguments.parties not in (None, named):
        raise InputError(f"{arguments.party_column!r} names {named} parties; leave out --parties")
    return train.ids


def _read_test(arguments: Namespace, train: Dataset) -> Dataset:
    from memfhe.scoring.summary import Summary

    schema = replace(settings_from(arguments, Summary.of(train)).data_schema, classes=())
    options = replace(read_options(arguments), labels=arguments.test_labels)
    return read(arguments.test, options, schema)
