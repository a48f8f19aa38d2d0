"""Vendors' price files, turned into closes as traded. docs/vendor-prices.md gives the rules."""
