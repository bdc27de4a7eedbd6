"""Meter points, suppliers and supply periods."""
