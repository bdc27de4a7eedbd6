"""How large and how often each work is measured."""

from typing import NamedTuple


class Scale(NamedTuple):
    is_quick: bool

    def size(self, usual):
        return usual // 10 if self.is_quick else usual

    def rounds(self, usual):
        """A quick run has about half of them, and an odd number."""
        return usual // 2 | 1 if self.is_quick else usual
