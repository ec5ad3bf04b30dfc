"""Each published model as a story, told with the public kernel alone. Copy one to start from."""
