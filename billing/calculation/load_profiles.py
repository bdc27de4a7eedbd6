"""The names of the standard load profiles."""

_HOUSEHOLDS = {"HEF": "1D", "HMF": "2D", "HKO": "HK"}


def market_code(name: str) -> str:
    """HEF34 is 1D4 in a message, and GKO33 is OK3, since KO3 is an older profile.

    A short name is such a code already. Empty if it has none.
    """
    if len(name) <= 3:
        return name
    if name[:3] in _HOUSEHOLDS:
        return _HOUSEHOLDS[name[:3]] + name[-1]
    return name[2] + name[1] + name[-1] if name[0] == "G" and len(name) == 5 else ""


def is_for_households(name: str) -> bool:
    """The older regional ones are such as N14 and D23."""
    code = market_code(name)
    return code[:2] in _HOUSEHOLDS.values() or (code[1:2] in ("1", "2") and code[:1].isalpha())
