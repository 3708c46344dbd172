"""The state-space stock-recruitment model, fitted to catch and effort (Serrano Czaia 2016)."""
