"""How a report is shown: terminal, figure, page, JSON and CSV. It knows no method."""
