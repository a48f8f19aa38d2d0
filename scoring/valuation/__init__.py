"""The cost of capital and the fair-value models, shared by every scoring model."""
