"""Tables that the terminal, the page and the workbook all show."""
