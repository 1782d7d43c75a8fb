"""These options say that a time to an event, or a number, is predicted in place of classes."""

from argparse import Namespace
from typing import TYPE_CHECKING

from memfhe_cli.options.declaring import Option, Subject, about, switch
from memfhe_cli.options.values import positive

if TYPE_CHECKING:
    from memfhe.settings.codebook.endpoints import Endpoint

NUMBER = switch("--number", "the label is a number, which is estimated", Subject.COLUMNS)
ENDPOINT = about(
    Subject.COLUMNS,
    Option("--horizon H", "with --time: predict the risk of the event by then", type=positive),
    Option("--event VALUE", "with --time: the label's value for the event (default: 1, or yes)"),
    NUMBER,
    Option("--unit", "of that time or number, such as days"),
)


def endpoint_from(arguments: Namespace) -> "Endpoint":
    from memfhe.settings.codebook.endpoints import Endpoint

    return Endpoint(**{name: getattr(arguments, name) for name in Endpoint.__dataclass_fields__})
