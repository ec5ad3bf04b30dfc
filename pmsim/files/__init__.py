"""Files in and out: with the command line, the only code that reads or writes."""
