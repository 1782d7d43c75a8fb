"""Check what a simulation is asked for, read its rows, and run the comparison for their outcome."""

from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Literal

import numpy as np

from memfhe.arrays import Frame
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.coding import PerRow
from memfhe.errors import InputError
from memfhe.founding.encoding import encoder_schema
from memfhe.methods.choices import Choices
from memfhe.methods.kinds import Kind
from memfhe.methods.registry import method_for
from memfhe.methods.value_noise import Privacy
from memfhe.model import FuzzyClassifier
from memfhe.remedies import option
from memfhe.settings.codebook.endpoints import Endpoint
from memfhe.settings.codebook.reading import read_codebook
from memfhe.settings.membership import MappingKind
from memfhe.settings.record import UNSURE_SHARE
from memfhe.settings.scaling import ScalingKind
from memfhe.settings.score_code import ScoreCode
from memfhe_party.simulation.codebooks import as_read, check_agrees, codebook_for, without_columns
from memfhe_party.simulation.comparison import compare_classes
from memfhe_party.simulation.experiment import Experiment
from memfhe_party.simulation.inputs import prepare
from memfhe_party.simulation.leaks import (
    check_classes,
    check_follow_up,
    refuse_one_class,
)
from memfhe_party.simulation.matching import untrained_classes
from memfhe_party.simulation.outcomes.checks import check_options
from memfhe_party.simulation.outcomes.comparison import compare_answers
from memfhe_party.simulation.outcomes.results import OutcomeSimulation
from memfhe_party.simulation.results import Simulation
from memfhe_party.simulation.serving import Lineup, check_serving
from memfhe_party.simulation.splits import Split


def simulate(
    data: Dataset | Frame,
    parties: int | PerRow,
    *,
    kind: Kind = "private",
    test: Dataset | Frame | None = None,
    test_parties: PerRow | None = None,
    split: Split = "iid",
    alpha: float = 0.5,
    seed: int = 0,
    model: FuzzyClassifier | None = None,
    privacy: Privacy | None = None,
    encrypted: int = 0,
    scaling: ScalingKind | None = None,
    encoding: ScoreCode | None = None,
    mapping: MappingKind | Literal["auto"] = "auto",
    unsure: str | None = None,
    unsure_share: float = UNSURE_SHARE,
    repeats: int = 1,
    label: str | None = None,
    groups: PerRow | None = None,
    private: float | None = None,
    codebook: str | PathLike[str] | None = None,
    audit: bool = False,
    encoder: str | PathLike[str] | None = None,
    window: tuple[float, float] | None = None,
    strict: bool = True,
    serving: int | None = None,
    time: str | None = None,
    horizon: float | None = None,
    event: str | None = None,
    number: bool = False,
    unit: str | None = None,
) -> Simulation | OutcomeSimulation:
    """Show what a federation of `data` would gain, in this process and in the clear.

    Parameters
    ----------
    data : data frame or Dataset
    parties : int, array or str
        Their number, or each row's party, or that column of a data frame.
    kind : {"private", "hidden", "shown"}
        The kind of federation to report. Those that protect less are given beside it.
    test, test_parties : optional
        Rows to test on, and each one's party. Without them, a quarter of the rows is held out, or
        of a small table each quarter in turn.
    split : {"iid", "by-class", "dirichlet"}
        How a number of parties share the rows. A smaller `alpha` makes the last more skewed.
    seed, repeats : int
        The first shuffling, and how many there are.
    model, privacy : optional
        As for `Party.train`.
    encrypted : int
        So many test rows also go through real encryption.
    scaling, encoding, mapping, unsure, unsure_share, encoder, window
        As for `memfhe init`; `encoding` is the score code.
    label : str, optional
        A data frame's column. The default is the last that has no other use.
    groups : array or str, optional
        Each row's patient, whose rows are held out together. Ids that repeat serve too.
    private : float, optional
        The ε of the private kind, by default 3. It is reported over several draws of its noise.
    codebook : path, optional
        For that. Without one, it is drafted from the rows. A Dataset may leave out some of its
        columns, and the trial then runs without them.
    audit : bool
        Test how many of a party's patients a cheating member could pick out.
    strict : bool
        Refuse a feature that looks like a follow-up time, and classes that look like a number,
        unless the codebook lists them. Refuse times or numbers that do not fit the codebook.
    serving : int, optional
        For the private kind with real sites: so many of the largest are parties, and the others
        contribute in one pool. The largest is their host, and the next their helper.
    time, horizon, event, number, unit : optional
        As for `draft_codebook`, to predict a time to an event or a number. A `codebook` names its
        outcome itself. Only the private kind predicts these, and each quarter of the patients is
        held out in turn, however many there are.

    Returns
    -------
    Simulation, or for a time or a number an OutcomeSimulation
    """
    method = method_for(
        kind, private=private, codebook=None if audit else codebook, privacy=privacy
    )
    endpoint = Endpoint(time=time, horizon=horizon, event=event, unit=unit, number=number)
    check_serving(serving, method, real_sites=not isinstance(parties, int | np.integer))
    if audit and "scores" not in method.releases:
        raise InputError(f"{option('audit')} is for the private and the hidden kind")
    options = ReadOptions(
        label=label, ignore=tuple(c for c in (parties, groups) if isinstance(c, str))
    )
    schema = encoder_schema(encoder, window, [data], partial(read_dataset, options=options))
    pin = schema.encoder or (data.encoder if isinstance(data, Dataset) else None)
    book, told = read_codebook(codebook, label, pin) if codebook else (None, [])
    if book:
        check_agrees(book, endpoint)
    if book and isinstance(data, Dataset):
        book, omitted = as_read(book, data)
        told += omitted
    elif book:
        book = without_columns(book, options.ignore)
    schema = replace(
        book.data_schema if book else schema, home=schema.home, encoder=pin, fills=True
    )
    imagined = int(parties) if isinstance(parties, int | np.integer) else None
    named = None if isinstance(parties, int | np.integer) else parties
    data, test, units, notes = prepare(
        data, named, test, test_parties, label, groups, schema, endpoint
    )
    kept = not strict or book is not None
    if of_classes := not (data.time or data.number) and endpoint == Endpoint():
        refuse_one_class(data, test)
        notes += [] if book else check_classes(data, kept)
    else:
        tuning = {"model": model, "scaling": scaling, "encoding": encoding, "unsure": unsure}
        tuning["mapping"] = None if mapping == "auto" else mapping
        check_options(method, split, [option(k) for k, v in tuning.items() if v is not None])
    notes += check_follow_up(data, "codebook" in method.takes, kept)
    notes += untrained_classes(data, test, unsure) if test and of_classes else []
    if repeats < 1 or (repeats > 1 and test is not None and imagined is None):
        raise InputError("repeats must be 1 or more, and given test rows and sites leave none")
    # From here on, the rows' ids are their sites, and their groups are their patients.
    data = replace(data, groups=np.arange(len(data)) if units is None else units)
    if method.noisy or audit:
        book, more = codebook_for(replace(data, ids=None), book, endpoint)
        notes += told + more
    choices = Choices(
        private=private,
        codebook=book,
        fills=True,
        scaling=scaling,
        encoding=encoding,
        mapping=mapping,
        unsure=unsure,
        unsure_share=unsure_share,
        model=model,
        privacy=privacy,
    )
    experiment = Experiment(
        method=method,
        choices=choices,
        data=data,
        test=test,
        units=units,
        imagined=imagined,
        split=split,
        alpha=alpha,
        seeds=range(seed, seed + repeats),
        lineup=Lineup.by_size(data, serving) if serving else None,
        encrypted=encrypted,
        audit=audit,
        strict=strict,
        notes=notes,
    )
    return compare_classes(experiment) if of_classes else compare_answers(experiment)
