"""The files of an issue: PDF, CSV, the backing data, UBL and the journal."""
