"""Each command once, with its options, help and action, for the command line and the menu."""
