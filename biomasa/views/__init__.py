"""Results as tables and charts, and their rendering in either language."""
