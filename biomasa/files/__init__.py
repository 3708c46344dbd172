"""The kinds of file that the commands read, the bundled examples, and safe writing."""
