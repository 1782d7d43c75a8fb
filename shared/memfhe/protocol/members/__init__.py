"""Who belongs: the federation file and its revisions, kits, certificates, tokens and policies."""
