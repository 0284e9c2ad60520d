"""What the names of files and folders say: specimen, cycle count, field and objective."""
