"""What the harvest rules and their tests say."""
