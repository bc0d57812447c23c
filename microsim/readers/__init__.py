"""From a user's or a publisher's files to histories of rates and populations.

A `Source` names a file and its reading options. `series.tidy_tables.read_table` takes it through:

    files/       bytes -> `Book`, which has a `Sheet` of cells for each sheet of the file
    layout/      `Sheet` -> a `Block` for each table in it: a header, and rows with their labels
    publishers/  `Book` -> `RecognisedFile`: its blocks, with what a known format says of them
    tidy/        each `Block` -> one row for each value, checked: the `TidyTable`
    series/      one or more `TidyTable`s -> a `History`, or a population

Tables of persons, transitions and totals go from `Block` to `layout.records.RecordTable` instead.
The words that tables use are in vocabulary.toml. `download/` fetches
the UN's and Eurostat's files.
"""
