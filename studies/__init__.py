"""Study files, the runner, reports and the command line."""
