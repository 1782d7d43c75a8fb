import os
import sys
from argparse import Namespace
from getpass import getpass

from memfhe.errors import InputError
from memfhe_cli.options.common import JSON, KIT, passphrase
from memfhe_cli.options.declaring import switch, takes
from memfhe_cli.output import note, report


@takes(KIT, JSON)
@switch("--replace", "make new keys in place of the present ones")
@switch("--protect", "ask for a passphrase (or MEMFHE_NEW_PASSPHRASE)")
def run(arguments: Namespace) -> None:
    from memfhe_user import Keyring

    old = Keyring(arguments.kit)
    replacing_protected = arguments.replace and old.protected  # the new key is protected too
    new = _new_passphrase() if arguments.protect or replacing_protected else None
    if arguments.replace or old.key_id is None:
        keyring = Keyring(arguments.kit, new or passphrase(arguments.kit))
        keyring.replace()
    elif new:
        keyring = Keyring(arguments.kit, passphrase(arguments.kit))
        keyring.change_passphrase(new)
    else:
        keyring = old
        note("the kit already has keys; --replace makes new ones")
    line = f"Key {keyring.key_id}, {'with' if keyring.protected else 'without'} a passphrase"
    report(arguments, {"key_id": keyring.key_id, "protected": keyring.protected}, line)


def _new_passphrase() -> str:
    new = os.environ.get("MEMFHE_NEW_PASSPHRASE")
    asks = not new and sys.stdin.isatty()
    if asks and (new := getpass("New passphrase: ")) != getpass("Again: "):
        raise InputError("the two passphrases differ")
    if not new:
        raise InputError("the key needs a new passphrase, typed in or in MEMFHE_NEW_PASSPHRASE")
    return new
