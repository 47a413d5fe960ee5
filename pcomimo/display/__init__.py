"""Figures for people: numbers in words, HTML tables, charts, maps and the progress bar."""
