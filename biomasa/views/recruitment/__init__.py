"""What the stock-recruitment models say."""
