"""Which columns hold the cycles, the lengths and the loading, in each shape of table."""
