"""The results as titled tables, with units in the headers. The report and the workbook both show these."""
