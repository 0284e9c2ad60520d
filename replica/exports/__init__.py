"""Results in the forms that spreadsheets and other fatigue programs take."""
