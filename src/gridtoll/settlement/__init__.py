"""Settles days: which ones are due, their costs and exact charges, and their runs."""
