"""What the network costs."""

import backoffice  # noqa: F401  (it keeps the modules that have moved importable)
