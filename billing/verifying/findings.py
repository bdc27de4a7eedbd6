from typing import NamedTuple


class Finding(NamedTuple):
    """A fault fails `verify`. A warning names work that is merely waiting."""

    text: str
    warning: str = ""  # The kind of warning, in the plural.
