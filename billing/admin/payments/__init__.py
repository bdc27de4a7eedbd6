"""The menu „Zahlungen“."""
