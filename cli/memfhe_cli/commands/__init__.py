"""The commands are listed here, by who uses them.

Each is the module of its name, whose `run` is decorated with its options. One with subcommands has
`SUBCOMMANDS` instead, which gives each name such a function and a summary. A module is imported
only when its command is named, and imports the library only inside its functions, so that `--help`
is quick and a service loads only its own code.
"""

GROUPS = {
    "for anyone trying it out": {
        "demo": "run the whole system on bundled data",
        "simulate": "show what a federation would gain, without servers",
        "sandbox": "serve a private clinical federation, to write an app against",
        "bench": "time the cloud's circuits",
    },
    "for anyone preparing data": {
        "inspect": "show how a file is read, or compare sites",
        "codebook": "draft the codebook of a private federation",
        "features": "turn images or heartbeats into rows",
    },
    "for the organiser": {
        "init": "found a federation",
        "member": "add or remove a member, or renew certificates",
        "revise": "take in new patients or pools, add classes, or change other settings",
        "publish": "hand the present revision to the cloud",
    },
    "for any member": {
        "identity": "make a member's kit on its own machine, with the request for the organiser",
        "join": "take a federation file into a kit, or consent to a revision",
        "status": "say what is wrong with which member",
        "report": "write a page for a committee on a site, or for a study on its model",
    },
    "for a party, which has patients' data": {
        "summarise": "export what `init` needs of data",
        "train": "train a party's model, or draw a private party's noise for new rows",
        "validate": "measure an exported model on your own patients, and share noisy counts",
        "pool": "add up contributions with noise, as their helper and then as their host",
        "policy": "show or change whom a party answers, and how much",
        "usage": "sum the rows that a party has answered, by user",
    },
    "for a site that runs no service": {
        "contribute": "write the one file by which your patients count in a private federation",
    },
    "for a user, who asks for predictions": {
        "predict": "classify rows under encryption",
        "evaluate": "measure the whole federation, or a party's model, on labelled rows",
        "export": "write a private federation's model to a file, if every party allows it",
        "adapt": "blend your own patients' model and prevalence into a user's answers",
        "keygen": "make or replace a user's keys",
        "token": "give each app its own token for the gateway",
    },
    "for whoever runs the services": {
        "up": "run all of a federation's services on this machine",
        "serve": "run one service",
        "compose": "write a compose file for one member's own kit",
        "cluster": "make the cloud's Dask credentials",
    },
}
