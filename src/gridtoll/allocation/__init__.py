"""Cost allocation. Pure: arrays of periods × elements in, arrays out."""
