"""The errors that users are meant to read."""


class VrptuneError(Exception):
    """Something went wrong that the message explains. Commands print it and exit with status 1."""


class InputError(VrptuneError, ValueError):
    """A file, formula or argument is wrong. The message names the place and the cure; commands exit with status 2."""
