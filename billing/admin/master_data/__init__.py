"""The menu „Stammdaten“."""
