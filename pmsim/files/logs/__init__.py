"""Reads a maintenance log as people have it, and says what it assumed.

bytes to cells      `cells`, with `delimited`, `workbook` and `headings`
cells to rows       `rows` and `register`; then `clock`, with `numerals`, `dates` and `readings`
rows to histories   `histories`, with `spells`; or `lives`
covariates, modes   `traits`, with `design`

`read` joins the stages. Nothing is imported here, so that a worker gets a `Log` without pandas.
"""
