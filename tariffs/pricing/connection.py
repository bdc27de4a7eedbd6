"""A meter point, as far as prices depend on it."""

from typing import NamedTuple

from tariffs.pricing.fees import Meter


class Connection(NamedTuple):
    """What prices depend on, apart from quantities. No meter, no fees; no group, no levy."""

    profile: str
    meter: Meter | None = None
    levy_group: str = ""
    municipality: str = ""
    metering_point: str = ""
