"""Users' files: tables of sites, mobiles, gains and traffic, and files of arrays.

Every table is read in four steps, each of which sees only what the one before gave it:

1. `cells` and `map_files` cut a file into rows of text.
2. `headings` finds the table among those rows, by its shape alone.
3. `roles`, with a module for each kind of table, says what each column holds, or asks.
4. `values`, with `positions`, `radio_columns` and `times`, turns those columns into numbers.
"""
