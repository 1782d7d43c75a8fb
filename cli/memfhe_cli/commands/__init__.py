"""The table of commands.

Each command is the module of its name, with `add_options(parser)` and `run(arguments)`. A module
is imported only when its command is named, and imports the library only inside its functions, so
that `--help` is quick and a service loads only its own code. A command with subcommands has no
`run`: its `add_options` gives each of them one through `Subcommands`.
"""

COMMANDS = {
    # Trying it out
    "demo": "run the whole system on bundled data",
    "sandbox": "serve a private clinical federation, to write an app against",
    "simulate": "show what a federation would gain, without servers",
    "bench": "time the cloud's circuits",
    # Using a federation
    "train": "train a party's model, or draw a private party's noise for new rows",
    "evaluate": "measure a party's model, or the whole federation, on labelled rows",
    "predict": "classify rows under encryption",
    "adapt": "blend your own patients' model and prevalence into a user's answers",
    "policy": "show or change whom a party answers, and how much",
    "usage": "sum the rows that a party has answered, by user",
    "report": "write a page on a kit for a committee: what leaves the site, and under which rules",
    "keygen": "make or replace a user's keys",
    "status": "say what is wrong with which member",
    "token": "give each app its own token for the gateway",
    # Serving it
    "serve": "run one service",
    "up": "run all of a federation's services on this machine",
    "compose": "write a compose file for one member's own kit",
    # Organising it
    "init": "found a federation",
    "identity": "make a member's kit on its own machine, with the request for the organiser",
    "join": "take a federation file into a kit, or consent to a revision",
    "member": "add or remove a member, or renew certificates",
    "revise": "add classes, categories or descriptions, hide rows, or change other settings",
    "publish": "hand the present revision to the cloud",
    "cluster": "make the cloud's Dask credentials",
    # Data
    "inspect": "show how a file is read, or compare sites",
    "summarise": "export what `init` needs of data",
    "codebook": "draft the codebook of a private federation",
    "features": "turn images or heartbeats into rows",
}
