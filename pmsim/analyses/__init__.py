"""One module for each command, and the estimates and checks that they share."""
