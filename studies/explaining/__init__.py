"""One company's score, traced to its sources."""
