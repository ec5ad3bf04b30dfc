"""What a compiled story calls. It is compiled once on each machine, and kept in a cache."""
