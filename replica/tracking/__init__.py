"""One field over the cycles: register, link, flag."""
