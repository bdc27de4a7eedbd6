"""How a lower room tells a higher one. `wiring.py` connects the receivers."""

from django.dispatch import Signal

# With `network`. Each receiver returns sentences for the person who switches it on.
automation_switched_on = Signal()
