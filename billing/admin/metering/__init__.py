"""The menu „Messwerte“."""
