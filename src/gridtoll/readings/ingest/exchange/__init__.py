"""The formats in which market parties exchange readings. Each states its own times, units and
quality, so a module only has to yield `Interval`s; `intervals` makes samples of them."""
