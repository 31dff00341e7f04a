"""One file for each format. A reader hands back records, and applies no convention."""
