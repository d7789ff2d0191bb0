"""Compiled inner loops. Nothing here knows about scenarios, files or screens."""
