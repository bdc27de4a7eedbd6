"""What every change of a meter point's data goes through, be it from a file, a message or a form."""
