"""A federation's settings are worked out from these samples or summaries."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from memfhe.crypto.names import Release
from memfhe_cli.options.common import CLASSES, STRICT
from memfhe_cli.options.declaring import Option, Subject, about, repeatable
from memfhe_cli.options.encoder import ENCODER
from memfhe_cli.options.reading import READING, note_unread, read, read_options
from memfhe_cli.options.scoring import SCORING
from memfhe_cli.output import closing_note, note

if TYPE_CHECKING:
    from memfhe.methods.steps import Merged, Site


LIKE = repeatable("--like DATA", "a sample of the parties' rows, or a summary")
RELEASE = Option(
    "--release",
    "scores also gives users risks (at first: scores if private, and else labels)",
    choices=get_args(Release),
)
_GLOSSARY = about(
    Subject.GLOSSARY,
    CLASSES.but("classes besides those in the sample"),
    Option("--describe FILE", "a table of the columns' units and meanings"),
)
SAMPLE = (LIKE, STRICT, *_GLOSSARY, *ENCODER, *READING, *SCORING)


def sites_from(arguments: Namespace, paths: Sequence[Path]) -> list[Site]:
    from memfhe.founding.sites import sites_of

    options = read_options(arguments)
    sites = sites_of(paths, lambda path, schema: read(path, options, schema))
    if not any(site.read for site in sites):
        # --missing also says what a new federation does with gaps, and --label reads a codebook.
        used = ["--missing", "--label"] if vars(arguments).get("codebook") else ["--missing"]
        note_unread(arguments, "here, as no file of rows is read", *used)
    return sites


def tell_of(merged: Merged) -> None:
    from memfhe.agreement.sites import list_classes

    note(*merged.advice, *merged.disagreements)
    closing_note(*list_classes(merged.summaries))
