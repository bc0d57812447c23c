"""Limits on data files. They lie well above real use, and make a refusal quick."""

MEGABYTE = 2**20

FILE_BYTES = 256 * MEGABYTE
"""A file that is read whole, on disk and again when unpacked."""
STREAMED_BYTES = 16_384 * MEGABYTE
"""An unpacked bulk file of the UN or Eurostat, of which one country is kept."""
LINE_BYTES = MEGABYTE
CELLS = 25_000_000
"""Rows times columns of one sheet, and years times sexes times ages of one table."""
COLUMNS = 5_000
FOLDER_FILES = 2_000
FIRST_YEAR, LAST_YEAR = 1500, 2500
LAST_AGE = 150
ROUNDING = 2e-7
"""The relative error of a number that was computed, or saved in single precision."""
