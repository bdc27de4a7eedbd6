"""The menu „Abrechnung“."""
