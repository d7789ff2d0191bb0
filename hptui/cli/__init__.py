"""The commands: read input, call the layers below, show the result."""
