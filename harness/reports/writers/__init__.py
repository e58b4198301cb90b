"""Text, Markdown, LaTeX, HTML, CSV, JSON Lines and BibTeX."""
