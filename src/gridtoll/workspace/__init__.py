"""A workspace folder: its settings and master data, read and checked."""
