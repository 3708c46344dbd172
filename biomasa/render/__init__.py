"""How a description is shown: terminal, figure, page, JSON and CSV. It knows no method."""
