"""The first migrations of both apps name their fields by this path."""

from backoffice.fields import ExactField, twelve_figures, usual_year

__all__ = ["ExactField", "twelve_figures", "usual_year"]
