from argparse import Namespace

from memfhe_cli.options.common import DATA, OUTPUT
from memfhe_cli.options.declaring import takes
from memfhe_cli.options.endpoint import ENDPOINT, endpoint_from
from memfhe_cli.options.reading import PATIENTS, READING, note_unread, read, read_options
from memfhe_cli.output import note


@DATA.but("labelled rows, or a REDCap data dictionary")
@OUTPUT.but("the CSV file to write", required=True)
@takes(*ENDPOINT, *READING, *PATIENTS)
def run(arguments: Namespace) -> None:
    from memfhe.agreement.follow_up import without_follow_up
    from memfhe.settings.codebook import drafting, reading

    endpoint = endpoint_from(arguments)
    if reading.is_dictionary(arguments.data):
        note_unread(arguments, "for a data dictionary", "--label", "--time")
        lines, notes = reading.read_lines(arguments.data, arguments.label, endpoint.columns)
        lines, more = endpoint.marked(lines, arguments.label)
        notes += more
    else:
        data = read(arguments.data, *endpoint.reading(read_options(arguments), drafting.DRAFTING))
        data, left_out = without_follow_up(data)
        lines, notes = drafting.draft_lines(data, endpoint=endpoint)
        notes += [*left_out, drafting.FROM_DATA]
    codebook = drafting.write_lines(lines, arguments.output, arguments.label)
    note(*notes)
    print(
        f"Wrote {arguments.output}: a draft with {len(codebook.entries)} features and the label "
        f"{codebook.label!r}, for {codebook.settings.outcome.title}. Edit it, and send every "
        "party the same file."
    )
