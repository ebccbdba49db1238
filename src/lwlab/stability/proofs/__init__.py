"""Arguments that show a part stable without any search."""
