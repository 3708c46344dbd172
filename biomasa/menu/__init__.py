"""The stateful OPCIONES dialogue."""
