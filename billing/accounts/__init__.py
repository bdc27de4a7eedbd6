"""A meter point's facts for the calculation, and what else all rooms ask."""
