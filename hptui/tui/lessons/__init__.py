"""Lessons: their file format, their conditions, and those that come with hptui."""
