"""How a kernel is compiled, cached, or run as plain Python."""
