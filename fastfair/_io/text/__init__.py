"""Text in and out: files, cells, numbers and names, whatever the format."""
