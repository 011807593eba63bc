"""Runs Great Expectations. What is tested on a day is decided in `readings/checks/`.

    trial        tries an operator's own expectations on made-up tables, as a workspace is opened
    engine       runs expectations on a table, and gives a result for each
    data_docs    shows a day's results as one HTML page

Importing the library takes seconds, so other packages do that only when they have something to test.
"""
