"""How long records are kept, erasing those that are due, and telling a customer what is stored."""
