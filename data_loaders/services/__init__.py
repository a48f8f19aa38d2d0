"""Downloads from data services. docs/fetch.md gives the rules of each."""
