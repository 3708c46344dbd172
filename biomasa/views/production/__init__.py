"""What the production model's estimates and analyses say."""
