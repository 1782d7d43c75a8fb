from argparse import Namespace
from dataclasses import replace

from memfhe_cli.options.common import DATA, JSON, STRICT, note_unused
from memfhe_cli.options.declaring import takes
from memfhe_cli.options.encoder import ENCODER, encoder_from
from memfhe_cli.options.endpoint import NUMBER
from memfhe_cli.options.reading import READING, read, read_options
from memfhe_cli.options.sample import sites_from


@DATA.but("a file, or a folder of images; or several files or summaries, to compare", nargs="+")
@takes(JSON, STRICT, NUMBER, *ENCODER, *READING)
def run(arguments: Namespace) -> None:
    from memfhe.summaries.summary import is_summary
    from memfhe_cli.output.inspection import one_file, side_by_side, summary_of

    schema = encoder_from(arguments, arguments.data)
    if len(arguments.data) > 1 or is_summary(arguments.data[0]):
        schema = replace(schema, fills=arguments.missing == "fill")
        sites = sites_from(arguments, arguments.data)
        side_by_side(arguments, {site.name: summary_of(site, schema) for site in sites})
    else:
        note_unused(arguments, "for one file", "--no-strict")
        one_file(arguments, read(arguments.data[0], read_options(arguments), schema, labelled=None))
