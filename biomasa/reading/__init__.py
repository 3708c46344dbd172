"""From bytes to a headed table."""
