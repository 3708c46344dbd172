"""What each result says: words, tables and charts, grouped by method."""
