"""What is written for others: reports, submissions, new study files, and their checks."""
