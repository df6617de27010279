"""Users' files in, tidy tables out."""
