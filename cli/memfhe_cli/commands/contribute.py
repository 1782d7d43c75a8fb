from argparse import Namespace
from dataclasses import fields
from functools import partial

from memfhe.methods.kinds import USUAL_EPSILON
from memfhe_cli.options.common import DATA, FINGERPRINT, JSON, KIT, OUTPUT, STRICT
from memfhe_cli.options.declaring import Option, Subject, takes
from memfhe_cli.options.kind import NOT_EPSILON, SPEND
from memfhe_cli.options.reading import FORGETTING, PATIENTS, READING, read_as_kit
from memfhe_cli.options.values import positive
from memfhe_cli.output import note, report


@takes(
    DATA.but("the site's labelled rows"), KIT.but("a new folder at first, to keep (or MEMFHE_KIT)")
)
@Option("--federation FILE", "the organiser's signed file", required=True)
@FINGERPRINT.but(required=True)
@Option("--host NAME", "the party that will vote with these patients", required=True)
@Option("--helper NAME", "another party, which you trust not to collude with it", required=True)
@OUTPUT.but("the file to send to both", required=True)
@Option("--name NAME", "the site's name (default: that of the kit's folder)", Subject.MEMBERS)
@Option(
    "--private EPSILON",
    f"each patient's ε (default: {USUAL_EPSILON}, or the federation's if that is less)",
    Subject.PATIENTS,
    type=positive,
)
@SPEND.but(
    "send all the rows again, in place of the earlier files, at up to this ε more", Subject.PATIENTS
)
@Option("--encoder FILE", "the federation's network, for the kit to keep", Subject.IMAGES)
@takes(JSON, STRICT, NOT_EPSILON, *READING, FORGETTING, *PATIENTS)
def run(arguments: Namespace) -> None:
    from memfhe.data.names import counted
    from memfhe.methods.choices import Choices
    from memfhe_party.contributing import Offer, make_contribution

    offer = Offer(**{field.name: getattr(arguments, field.name) for field in fields(Offer)})
    names = ("strict", "private", "spend", "rows_are_patients")
    choices = Choices(tell=note, **{name: getattr(arguments, name) for name in names})
    read = partial(read_as_kit, arguments, offer.kit, for_noise=True)
    made = make_contribution(offer, read, choices)

    what = f"Counted {counted(made.patients, 'patient')}"
    if not made.patients:
        what = "This kit has counted these rows before, so the file is the same as then"
    elif made.left_out:
        what += f", and left out {made.left_out} who had been sent before, whatever has changed"
    theirs = "; ".join(f"{name} has {fingerprint}" for name, fingerprint in made.trusted.items())
    report(
        arguments,
        vars(made) | {"file": str(made.file), "host": offer.host, "helper": offer.helper},
        f"{what}. The site has spent ε = {made.epsilon_spent:g} in all.",
        made.trust,
        f"The organiser has listed them, so first check their fingerprints with them: {theirs}.",
        f"Then send {made.file} to both. It is from {made.name!r}, with the fingerprint "
        f"{made.fingerprint}.",
        f"Keep {offer.kit}. A new kit would send the same patients again, which costs privacy.",
    )
