"""How a lower room tells a higher one. `billing/wiring.py` connects the receivers.

They run in the sender's database transaction, so one that raises undoes the whole step.
"""

from django.dispatch import Signal

# With `actor` and `sheet`. Each receiver returns sentences for the person who releases.
sheet_released = Signal()

# With `changes`, before the invoices are checked. A receiver may store further values.
changes_stored = Signal()

# With `changes` and `point_ids`, after a form, a file or the API has changed something. A message does not send it.
changed_by_staff = Signal()

# With `actor`, `network`, `issued` and the `forecasts` that yearly invoices give.
invoices_issued = Signal()

# With `actor`, and the `cancelled` invoices by id.
invoices_cancelled = Signal()

# With `network`. Each receiver returns sentences for the person who switches it on.
automation_switched_on = Signal()
