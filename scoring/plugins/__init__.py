"""Models and checks from other packages."""
