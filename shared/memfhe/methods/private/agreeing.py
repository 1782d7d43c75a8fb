"""Which codebook a private party or a founding has. All the sites need the same."""

from collections.abc import Mapping

from memfhe.errors import DataError, InputError
from memfhe.methods.choices import Choices
from memfhe.methods.kinds import other_kinds
from memfhe.methods.private.summary import PrivateSummary
from memfhe.remedies import option
from memfhe.settings.codebook.reading import of_classes, read_codebook
from memfhe.settings.codebook.record import Codebook


def agreed_codebook(
    choices: Choices, summaries: Mapping[str, PrivateSummary], known: Codebook | None = None
) -> Codebook:
    """Return the chosen codebook, or else the `known` one or the summaries'. All must agree."""
    source = "the federation"
    if known is None and summaries:
        source, known = next((name, summary.codebook) for name, summary in summaries.items())
    pin = choices.schema.encoder or (known.encoder if known else None)
    if choices.classes and (choices.codebook or not pin):
        raise InputError(
            f"a private federation has its codebook's classes, so {option('classes')} goes only "
            f"with {option('encoder')}, in place of a {option('codebook')}"
        )
    if isinstance(choices.codebook, Codebook):
        codebook = choices.codebook
    elif choices.codebook is not None:
        source, (codebook, notes) = (
            str(choices.codebook),
            read_codebook(choices.codebook, choices.label, pin),
        )
        choices.tell(*notes)
    elif pin and (choices.classes or known is None):
        source, codebook = option("classes"), of_classes(choices.classes, pin)
    elif known:
        codebook = known
    else:
        raise InputError(
            f"a private federation, which is the default, needs {option('codebook')}: one file for "
            "all parties, with each column's usual range or values. `memfhe codebook DATA --output "
            f"codebook.csv` drafts one. Images take {option('encoder')} and {option('classes')} "
            f"instead. {other_kinds()}"
        )
    choices.check_encoder(codebook.encoder)
    for name, summary in summaries.items():
        if difference := codebook.difference(summary.codebook):
            raise DataError(
                f"the codebooks of {source} and {name} differ in {difference}; all need the same"
            )
    return codebook
