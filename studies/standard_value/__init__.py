"""Standard Value's review list, durations and workbook."""
