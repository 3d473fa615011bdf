"""Summaries, shared plot helpers and the HTML page."""
