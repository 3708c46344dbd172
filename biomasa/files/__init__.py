"""Reading files as people save them, the bundled examples, and safe writing."""
