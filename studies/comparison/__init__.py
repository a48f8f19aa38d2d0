"""Several models on the same dates and the same companies."""
