"""The two ways in which data can be wrong."""


class InputError(ValueError):
    """Bad input. The message is one line naming the file or value, the cause and the fix."""


class Infeasible(ValueError):
    """A solution that is malformed or breaks a constraint of its instance."""
