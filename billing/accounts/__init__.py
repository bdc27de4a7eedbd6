"""Loads all that the calculation needs to know of a meter point."""
