"""One module for each section of the report: `view(run)` gives what the template of the same name shows."""
