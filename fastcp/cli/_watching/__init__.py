"""The parts of the subcommand that watches a stream."""
