"""What is written to disk: the result file, the checkpoint of an unfinished run, and the CSV table."""
