"""The reports of catch advice, catch options and management strategy evaluation."""
