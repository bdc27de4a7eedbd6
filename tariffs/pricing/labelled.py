"""Codes that carry their German label."""

from enum import StrEnum
from typing import Self


class Labelled(StrEnum):
    """A member equals its code. Store its `value`: a member's repr would change a draft's fingerprint."""

    label: str

    def __new__(cls, code: str, label: str) -> Self:
        member = str.__new__(cls, code)
        member._value_ = code
        member.label = label
        return member

    @classmethod
    def labels(cls) -> dict[str, str]:
        return {member.value: member.label for member in cls}
