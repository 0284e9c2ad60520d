"""The code that rebuilds the models which come with Replica. It is not part of the installed package."""
