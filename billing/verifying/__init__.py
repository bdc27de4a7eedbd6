"""Checks the stored books against themselves."""
