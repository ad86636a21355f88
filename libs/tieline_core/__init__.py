"""Units, calendar, products and headroom arithmetic. Values in, values out: no I/O."""
