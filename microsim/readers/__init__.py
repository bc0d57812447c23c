"""From a user's or a publisher's files to histories of rates and populations.

A `Source` names a file and its reading options. `series.tidy_tables.read_table` takes it through:

    files/       bytes -> `Book`, which has a `Sheet` of cells for each sheet of the file
    publishers/  `Book` -> `RecognisedFile`: a `Block` (a header and its rows) for each table in it
    layout/      each `Block`, wide or long -> one row for each value, checked: the `TidyTable`
    series/      one or more `TidyTable`s -> a `History`, or a population

Tables of persons, transitions and totals go from `Block` to `layout.records.RecordTable` instead.
`download/` fetches the UN's and Eurostat's files.
"""
