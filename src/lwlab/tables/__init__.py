"""A study's cube in, pandas tables and the text of CSV and LaTeX files out."""
