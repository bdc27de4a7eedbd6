"""Messages from and to market partners."""
