"""Charts described once, and drawn in text. hptui.files.figures draws them as images."""
