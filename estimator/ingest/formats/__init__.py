"""From the bytes of a text file or a workbook, or from a data frame, to a grid of cells."""
