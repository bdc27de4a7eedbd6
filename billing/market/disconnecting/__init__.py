"""Suppliers' orders to disconnect and to reconnect, from their answer to their result."""
