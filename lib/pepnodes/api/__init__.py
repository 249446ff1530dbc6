"""The public calls: each joins a reader, a method and a writer, as a node does for the command line."""
