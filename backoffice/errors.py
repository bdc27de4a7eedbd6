"""Errors that a user can mend. Their text is German and is shown as it is."""

from collections.abc import Sequence

from backoffice.grid import Grid


class UserError(Exception):
    def __init__(self, *messages: str) -> None:
        super().__init__(*messages)
        self.messages = list(messages)

    def __str__(self) -> str:
        return "\n".join(self.messages)

    def within(self, place: str) -> "UserError":
        return UserError(*(f"{place}: {message}" for message in self.messages))


class Question(UserError):
    """Unusual, but possible. The operation has changed nothing, and goes ahead once the user confirms."""

    def within(self, place: str) -> "Question":
        return Question(*super().within(place).messages)


class Stale(UserError):
    """The page showed something else than there is now. The grids say what has changed."""

    def __init__(self, *messages: str, grids: Sequence[Grid] = ()) -> None:
        super().__init__(*messages)
        self.grids = list(grids)


def quoted(value: object) -> str:
    """Someone's input, short and on one line, for use in a message."""
    text = "".join(char if char.isprintable() else " " for char in str(value)[:61])
    return f"„{text[:60]}…“" if len(text) > 60 else f"„{text}“"
