from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import ReadOptions, Schema
from memfhe.errors import InputError
from memfhe.methods.kinds import KINDS
from memfhe_cli.options.common import JSON, PLOT, STRICT, given, note_unused
from memfhe_cli.options.declaring import Option, Subject, about, switch, takes
from memfhe_cli.options.encoder import ENCODER, encoder_from
from memfhe_cli.options.endpoint import ENDPOINT, endpoint_from
from memfhe_cli.options.kind import kind_options
from memfhe_cli.options.reading import GROUP, READING, ROWS_ARE_PATIENTS, read_options, read_sited
from memfhe_cli.options.scoring import SCORING, scoring_from
from memfhe_cli.options.training import MODEL, NOISE, model_from, note_unused_training, privacy_from
from memfhe_cli.options.values import count, natural, positive
from memfhe_cli.output import note, report

if TYPE_CHECKING:
    from memfhe.arrays import Array
    from memfhe.data import Dataset
    from memfhe_party import OutcomeSimulation, Simulation


_TRIAL = about(
    Subject.TRIAL,
    Option("--split {iid,by-class,dirichlet}", "how rows are dealt out; iid is evenly (default)"),
    Option("--alpha", "for dirichlet: less is more skewed", type=positive, default=0.5),
    Option("--repeats N", "shuffle and test so many times", default=1),
    Option("--test", "rows to test on (default: held out from TRAIN)", type=Path),
    Option("--test-labels FILE", "as --labels, for TEST"),
    Option("--test-sheet SHEET", "as --sheet, for TEST"),
)
_CHECKS = about(
    Subject.CHECKS,
    switch("--audit", "test how many patients a cheat could pick out"),
    Option("--encrypted N", "check N rows under encryption", type=natural, default=0),
    STRICT.but("refuse a follow-up time as a feature, or a number as classes"),
)
_OF_CLASSES = [option for option in (*MODEL, *SCORING) if str(option) not in ("--seed", "--jobs")]


@Option("data TRAIN", "labelled rows, to divide among the parties", type=Path)
@Option("--parties K", "how many parties to imagine", type=count)
@Option("--party-column COLUMN", "instead, the column that names each row's party")
@Option("--serving N", "the N largest of those sites are parties; the others contribute", type=int)
@takes(*kind_options("what to report, with those that protect less beside it"))
@takes(JSON, PLOT, *_TRIAL, *_CHECKS, *ENCODER, *ENDPOINT, *READING, *MODEL, *SCORING, *NOISE)
@GROUP.but("hold out whole patients (default: by ids that repeat)")
@ROWS_ARE_PATIENTS.but("as for a private party; here a row without an id is a patient anyway")
def run(arguments: Namespace) -> None:
    from memfhe.methods.registry import method_for
    from memfhe.settings.codebook.reading import read_codebook
    from memfhe_cli.output.plot import check_can_plot
    from memfhe_party import simulate
    from memfhe_party.simulation.codebooks import check_agrees, without_columns
    from memfhe_party.simulation.outcomes.checks import check_options
    from memfhe_party.simulation.serving import check_serving

    if arguments.plot:
        check_can_plot(arguments.plot)
    method = method_for(arguments.kind or KINDS[0], privacy=arguments.epsilon)
    check_serving(arguments.serving, method, arguments.party_column is not None, "--party-column")
    if arguments.parties is None and arguments.party_column is None:
        raise InputError("give --parties K, or --party-column COLUMN")
    if arguments.party_column is not None and arguments.split:
        raise InputError("--party-column gives the real split, so leave out --split")
    if arguments.group and arguments.test:
        raise InputError("--group chooses the test rows, so it does not go with --test")
    privacy, endpoint = privacy_from(arguments, arguments.seed), endpoint_from(arguments)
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
        check_agrees(codebook, endpoint)
        schema = replace(codebook.data_schema, home=schema.home)
    options, schema = endpoint.reading(read_options(arguments), schema)
    tuning = scoring | {"model": model_from(arguments)}
    if any(vars(endpoint).values()) or schema.time or schema.number:
        check_options(method, arguments.split, given(arguments, *_OF_CLASSES))
        tuning = {}
    train, sites = _read(arguments, arguments.data, options, schema)
    test, test_sites = _read_test(arguments, train, schema) if arguments.test else (None, None)
    found = simulate(
        train,
        _parties(arguments, sites),
        test=test,
        test_parties=test_sites,
        split=arguments.split or "iid",
        alpha=arguments.alpha,
        seed=arguments.seed,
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
        serving=arguments.serving,
        **vars(endpoint),
        **tuning,
    )
    _show(arguments, found)


def _show(arguments: Namespace, found: Simulation | OutcomeSimulation) -> None:
    from memfhe_cli.output import simulated_outcome
    from memfhe_cli.output import simulation as shown
    from memfhe_cli.output.plot import plot_gain
    from memfhe_cli.output.sites import as_json
    from memfhe_party import OutcomeSimulation

    if isinstance(found, OutcomeSimulation):
        note(*found.notes)
        report(arguments, simulated_outcome.as_json(found), *simulated_outcome.as_text(found))
        if arguments.plot:
            simulated_outcome.plot(arguments.plot, found)
        return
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
    """Return the rows, with their patients as ids, and each row's party."""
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
    from memfhe_party.simulation.matching import schema_like

    if train.time or train.number:
        schema = schema_like(train, usual)
    else:
        summary = Summary.of(train)
        settings = choose_settings(summary, fills=usual.fills, **scoring_from(arguments))
        note(*note_unsure(settings, summary.classes))
        schema = replace(settings.data_schema, classes=(), home=usual.home)
    sheet = arguments.test_sheet or arguments.sheet
    options = replace(read_options(arguments), labels=arguments.test_labels, sheet=sheet)
    return _read(arguments, arguments.test, options, schema)
