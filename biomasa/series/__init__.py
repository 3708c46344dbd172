"""A stock's validated yearly data, and what a heading means."""
