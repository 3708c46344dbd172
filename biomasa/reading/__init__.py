"""The reader: from a table as someone saved it to a validated series. Begin at `stages`."""
