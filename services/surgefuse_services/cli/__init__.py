"""The `surgefuse` command. Its modules import the library inside commands, so that `--help` is quick."""
