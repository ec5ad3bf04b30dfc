"""Reads a maintenance log as people have it, and says what it assumed.

bytes to cells      `cells`, with `delimited`, `workbook` and `headings`; then `several`
cells to rows       `rows` and `register`; then `clock`, with `numerals`, `dates` and `readings`
rows to histories   `orders`; then `histories`, with `spells`; or `lives`
covariates, modes   `traits`, with `design`
was it read right?  `sense`, and `unused` with `codes`
if it can't be read `survey`

`read` joins the stages. Nothing is imported here, so that a worker gets a `Log` without pandas.
"""
