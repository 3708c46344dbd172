"""What the regulator and its filter say."""
